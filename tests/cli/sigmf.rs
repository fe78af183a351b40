//! SigMF as people have it, and as the program writes it. `tests/python/` checks both against the
//! `sigmf` package.

use crate::recordings::{capture, decoded, elsewhere, encoded};
use crate::support::*;
use serde_json::{Value, json};

fn meta(global: Value, captures: Value) -> String {
    let mut whole = json!({"global": {"core:datatype": "ci16_le"}, "captures": captures});
    whole["global"].as_object_mut().unwrap().extend(global.as_object().unwrap().clone());
    format!("{whole:#}")
}

#[test]
fn each_datatype_and_each_name_gives_the_same_frames() {
    let folder = Folder::new();
    let parts = capture(&folder);
    let expected = decoded(&folder, "wire --in capture.cf32");
    let datatypes =
        "cf32_le cf32_be cf64_le cf64_be ci32_le ci32_be cu32_le ci16_be cu16_be ci8 cu8 ci16_le";
    for datatype in datatypes.split(' ') {
        folder.write("a.b.sigmf-data", encoded(&parts, datatype));
        folder.write("a.b.sigmf-meta", meta(json!({"core:datatype": datatype}), json!([])));
        assert!(decoded(&folder, "wire --in a.b.sigmf-meta") == expected, "{datatype}");
    }
    folder.write("X.SIGMF-META", folder.read("a.b.sigmf-meta"));
    folder.write("X.SIGMF-DATA", folder.read("a.b.sigmf-data"));
    let pack = ["cf", "packed.sigmf", "a.b.sigmf-data", "a.b.sigmf-meta"];
    assert!(
        std::process::Command::new("tar")
            .args(pack)
            .current_dir(folder.path(""))
            .status()
            .unwrap()
            .success()
    );
    folder.write("renamed.tar", folder.read("packed.sigmf"));
    folder.write("a.b.json", folder.read("a.b.sigmf-meta"));
    let names =
        "a.b.sigmf-data a.b X.SIGMF-META X.SIGMF-DATA X packed.sigmf packed renamed.tar a.b.json";
    for name in names.split(' ') {
        assert!(decoded(&folder, &format!("wire --in {name}")) == expected, "{name}");
    }
}

#[test]
fn metadata_from_windows_old_tools_and_loose_typing_reads_the_same() {
    let folder = Folder::new();
    folder.write("x.sigmf-data", encoded(&capture(&folder), "ci16_le"));
    let expected = decoded(&folder, "wire --in capture.cf32");
    let loose = json!({
        "core:datatype": "CI16", "core:version": "0.0.1", "core:sample_rate": "1.92 MS/s",
        "core:num_channels": 1.0, "gr:custom": {"a": [1]}, "core:description": "5 µs",
    });
    let text = meta(loose, json!([{"core:frequency": "2.45 GHz"}])).replace('\n', "\r\n");
    let utf16 =
        |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect();
    let marked = format!("\u{FEFF}{text}");
    for bytes in [
        marked.clone().into_bytes(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(&text, u16::to_le_bytes),
        text.chars().map(|letter| letter as u8).collect(),
        br#"{"global": {"core:datatype": "ci16_le", "core:sample_rate": null}}"#.to_vec(),
    ] {
        folder.write("x.sigmf-meta", bytes);
        assert!(decoded(&folder, "virtual-radio --in x") == expected);
    }
}

#[test]
fn datasets_with_headers_trailers_and_channels_are_honoured() {
    let folder = Folder::new();
    let two: Vec<i8> = capture(&folder).chunks(2).flat_map(|iq| [7, 7, iq[0], iq[1]]).collect();
    let bytes = encoded(&two, "ci16_le");
    let (first, second) = bytes.split_at(8 * 10_000);
    folder.write("other name.bin", [b"RIFF.", first, b"abc", second, b"the end"].concat());
    folder.write("x.bin", folder.read("other name.bin"));
    let expected = decoded(&folder, "wire --in capture.cf32");
    let captures =
        json!([{"core:header_bytes": 5}, {"core:sample_start": 10_000, "core:header_bytes": 3}]);
    for (dataset, input) in [("other name.bin", "x"), ("x.bin", "x.bin")] {
        let global =
            json!({"core:dataset": dataset, "core:trailing_bytes": 7, "core:num_channels": 2});
        folder.write("x.sigmf-meta", meta(global, captures.clone()));
        assert!(decoded(&folder, &format!("wire --in {input} --channel 1")) == expected);
    }
    folder
        .run("rx wire --in x --record x.bin --record-format cs8 --force")
        .expect(2, &["also the input"]);
}

#[test]
fn the_rate_and_centre_of_the_metadata_are_followed() {
    let folder = Folder::new();
    folder.write("x.sigmf-data", elsewhere(&folder, 5e6, -1.5e6));
    let global = json!({"core:datatype": "cf32_le", "core:sample_rate": 5e6});
    folder.write("x.sigmf-meta", meta(global, json!([{"core:frequency": 916.5e6}])));
    for flags in ["--set radio.frequency=915MHz", "--offset -1.5M"] {
        let report = folder.run(&format!("rx wire --in x --json {flags}")).json();
        assert!(report["frames_ok"] == 2 && report["sample_rate"] == 5e6, "{flags}");
    }
    folder.run("rx virtual-radio --in x").expect(2, &["916.5 MHz", "radio.frequency"]);
}

#[test]
fn an_unknown_extension_is_told_only_if_it_is_required() {
    let folder = Folder::new();
    folder.write("x.sigmf-data", encoded(&capture(&folder), "ci16_le"));
    for optional in [true, false] {
        let extensions = json!([{"name": "packing", "version": "2.1.0", "optional": optional}]);
        folder.write("x.sigmf-meta", meta(json!({"core:extensions": extensions}), json!([])));
        let run = folder.run("rx wire --in x --json");
        assert_eq!(run.json()["frames_received"], 12);
        assert_eq!(run.err.contains("packing 2.1.0"), !optional, "{}", run.err);
    }
}

/// Each key that is written has a row in the specification of the extension, and no other has.
#[test]
fn the_extensions_specification_lists_what_is_written() {
    let folder = Folder::new();
    folder.run("tx wire --frames 1 --annotate --out x.sigmf-meta").expect(0, &[]);
    let specification = include_str!("../../docs/echomodem.sigmf-ext.md");
    let version = metadata(&folder, "x")["global"]["core:extensions"][0]["version"].clone();
    assert!(specification.lines().next().unwrap().ends_with(version.as_str().unwrap()));
    let failed = include_bytes!("../fixtures/v1/failed-frames.sigmf");
    let written =
        String::from_utf8_lossy(&[&folder.read("x.sigmf-meta")[..], failed].concat()).into_owned();
    let names = |text: &str, start: &str, end: char| -> std::collections::BTreeSet<String> {
        text.split(start).skip(1).map(|rest| rest.split(end).next().unwrap().into()).collect()
    };
    assert_eq!(names(&written, "\"echomodem:", '"'), names(specification, "\n| `", '`'));
}

#[test]
fn what_cannot_be_read_is_refused_by_name() {
    let folder = Folder::new();
    folder.write("x.sigmf-data", [0; 64]);
    let none = || json!([]);
    for (text, said) in [
        (meta(json!({"core:datatype": "rf32_le"}), none()), "real-valued"),
        (meta(json!({"core:datatype": "ci12_le"}), none()), "core:datatype `ci12_le`"),
        (meta(json!({"core:datatype": null}), none()), "--format"),
        (meta(json!({"core:num_channels": 0}), none()), "core:num_channels"),
        (meta(json!({"core:num_channels": 1e18}), none()), "core:num_channels"),
        (meta(json!({"core:sample_rate": -1}), none()), "core:sample_rate"),
        (meta(json!({"core:sample_rate": 1e12}), none()), "1000 times"),
        (meta(json!({"core:dataset": "../x.sigmf-data"}), none()), "core:dataset"),
        (meta(json!({"core:dataset": "absent.bin"}), none()), "core:dataset"),
        (meta(json!({"core:trailing_bytes": -4}), none()), "core:trailing_bytes"),
        (meta(json!({"core:metadata_only": true}), none()), "core:metadata_only"),
        (meta(json!({}), json!([{"core:header_bytes": 1.5}])), "core:header_bytes"),
        (meta(json!({}), json!([{"core:frequency": 2.45e9}, {"core:frequency": 1e9}])), "changes"),
        ("{\n\"global\": {},\n}".into(), "line 3"),
        (String::new(), "not valid SigMF"),
    ] {
        folder.write("x.sigmf-meta", text);
        folder.run("rx virtual-radio --in x").expect(2, &["x.sigmf-meta", said]);
    }
    for (name, said) in
        [("y.sigmf", "tar archive"), ("y.sigmf.gz", "unpack"), ("z.sigmf-data", "--format")]
    {
        folder.write(name, [1; 2000]);
        folder.run(&format!("rx wire --in {name}")).expect(2, &[name, said]);
    }
    folder.run("rx wire --in z.sigmf-data --format cs8").expect(0, &[]);
    folder.write("y.sigmf.cs8", [1; 2000]);
    folder.run("rx wire --in y.sigmf.cs8").expect(0, &[]);
}

#[test]
fn a_recording_carries_its_flowgraph_and_marks_each_frame() {
    let folder = Folder::new();
    let settings = "--set waveform.cyclic_prefix=16 --set frame.lead_in_samples=100 \
                    --set frame.gap_samples=50";
    folder
        .run(&format!("tx wire --frames 3 {settings} --out sent.sigmf-meta --annotate"))
        .expect(0, &[]);
    let report =
        folder.run("rx sent.sigmf-meta --record heard.sigmf-data --annotate --json").json();
    assert!(
        report["frames_ok"] == 3
            && folder.read("heard.sigmf-data") == folder.read("sent.sigmf-data")
    );
    for (base, verdict) in [("sent", ""), ("heard", ", good")] {
        let frame = |n: u64| {
            json!({"core:sample_start": 100 + n * (150 + 37 * 144),
            "core:sample_count": 37 * 144, "core:label": format!("frame {n}{verdict}")})
        };
        assert_eq!(metadata(&folder, base)["annotations"], json!([0, 1, 2].map(frame)), "{base}");
    }
    folder
        .run("tx wire --frames 1 --out sent.sigmf-data")
        .expect(2, &["sent.sigmf-meta", "--force"]);
    folder
        .run("tx sent.sigmf-meta --frames 2 --out all.sigmf --format cs8 --rate 3M")
        .expect(0, &[]);
    assert_eq!(folder.run("rx all.sigmf --json").json()["frames_ok"], 2);
}

#[test]
fn recordings_of_version_1_open() {
    let folder = Folder::new();
    folder.write("stored.sigmf", include_bytes!("../fixtures/v1/recording.sigmf"));
    let report = folder.run("rx stored.sigmf --json").json();
    assert!(report["frames_ok"] == 2 && report["sample_rate"] == 2.4e6 && report["bits"] == 480);
    folder.write("stored.toml", include_bytes!("../fixtures/v1/radio.toml"));
    let checked = folder.run("check stored.toml --json").json();
    assert!(
        checked["radios"][0]["frequency"] == 915e6 && checked["radios"][1]["antenna"] == "LNAW"
    );
}
