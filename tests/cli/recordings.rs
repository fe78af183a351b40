//! Raw recordings. Their bytes are made here, not by the program.

use crate::support::*;
use serde_json::Value;

/// Twelve frames with some bit errors, as I and Q that 8 bits hold exactly.
pub fn capture(folder: &Folder) -> Vec<i8> {
    let settings = "--set channel.snr_db=18 --set channel.adc_bits=8";
    folder.run(&format!("tx repeater --frames 12 {settings} --out capture.cf32")).expect(0, &[]);
    let bytes = folder.read("capture.cf32");
    bytes.as_chunks().0.iter().map(|part| (f32::from_le_bytes(*part) * 128.0) as i8).collect()
}

/// `parts` in a datatype of SigMF.
pub fn encoded(parts: &[i8], datatype: &str) -> Vec<u8> {
    let bytes = |&part: &i8| {
        let mut bytes = match datatype.split('_').next().unwrap() {
            "cf32" => (f32::from(part) / 128.0).to_le_bytes().to_vec(),
            "cf64" => (f64::from(part) / 128.0).to_le_bytes().to_vec(),
            "ci32" => (i32::from(part) << 24).to_le_bytes().to_vec(),
            "ci16" => (i16::from(part) << 8).to_le_bytes().to_vec(),
            "ci8" => vec![part as u8],
            "cu32" => vec![0, 0, 0, (i16::from(part) + 128) as u8],
            "cu16" => vec![0, (i16::from(part) + 128) as u8],
            _ => vec![(i16::from(part) + 128) as u8],
        };
        if datatype.ends_with("_be") {
            bytes.reverse();
        }
        bytes
    };
    parts.iter().flat_map(bytes).collect()
}

/// What `rx` decodes with these arguments, without a warning: the payloads, and the figures.
#[track_caller]
pub fn decoded(folder: &Folder, arguments: &str) -> (Vec<u8>, Vec<Value>) {
    let run = folder.run(&format!("rx {arguments} --json --force --tap decode=payloads.bin"));
    let report = run.json();
    assert!(run.err.is_empty() && report["frames_received"] == 12, "{arguments}: {}", run.err);
    let fields = ["frames_ok", "bit_errors", "snr_db", "level_db", "samples"];
    (folder.read("payloads.bin"), fields.map(|field| report[field].clone()).to_vec())
}

const EXTENSIONS: [(&str, &str); 4] = [
    ("cf32_le", "cf32 fc32 cfile complex CF32"),
    ("ci16_le", "cs16 sc16 Cs16"),
    ("ci8", "cs8 sc8 complex16s"),
    ("cu8", "cu8 complex16u CU8"),
];

#[test]
fn the_same_capture_gives_the_same_frames_in_each_raw_form() {
    let folder = Folder::new();
    let parts = capture(&folder);
    let expected = decoded(&folder, "wire --in capture.cf32");
    assert!(expected.1[1].as_u64() > Some(0));
    for (datatype, extensions) in EXTENSIONS {
        let bytes = encoded(&parts, datatype);
        folder.write("x.dat", &bytes);
        for extension in extensions.split(' ') {
            folder.write(&format!("x.{extension}"), &bytes);
            assert!(
                decoded(&folder, &format!("wire --in x.{extension}")) == expected,
                "{extension}"
            );
            assert!(decoded(&folder, &format!("wire --in x.dat --format {extension}")) == expected);
        }
        let mut piped = folder.command(&format!("rx wire --in - --format {datatype} --json"));
        piped.stdin(std::fs::File::open(folder.path("x.dat")).unwrap());
        assert_eq!(finish(piped.spawn().unwrap()).json()["snr_db"], expected.1[2]);
    }
}

#[test]
fn each_raw_form_is_written() {
    let folder = Folder::new();
    let parts = capture(&folder);
    for (datatype, extensions) in EXTENSIONS {
        for extension in extensions.split(' ') {
            let outputs = format!("--record x.{extension} --tap read=tap.{extension} --force");
            folder.run(&format!("rx wire --in capture.cf32 {outputs}")).expect(0, &[]);
            // An integer has no negative zero.
            let written = folder.read(&format!("x.{extension}"));
            let expected = if datatype == "cf32_le" {
                folder.read("capture.cf32")
            } else {
                encoded(&parts, datatype)
            };
            assert!(
                written == expected && folder.read(&format!("tap.{extension}")) == expected,
                "{extension}"
            );
        }
    }
}

#[test]
fn integers_saturate_and_say_so() {
    let folder = Folder::new();
    let run = folder.run("tx wire --frames 5 --set channel.level_db=14 --out loud.cs8 --json");
    run.expect(0, &["clamping"]);
    assert!(run.json()["samples_clamped"].as_u64() > Some(1000));
    // Had they wrapped round, no frame would be left.
    let heard = folder.run("rx wire --in loud.cs8 --json");
    heard.expect(0, &["clipping"]);
    assert_eq!(heard.json()["frames_ok"], 5);
}

#[test]
fn a_cut_inside_a_sample_is_told_in_each_form() {
    let folder = Folder::new();
    let parts = capture(&folder);
    for datatype in ["cf64_be", "ci16_le", "cu8"] {
        let mut bytes = encoded(&parts[..2 * 7 * 5920], datatype);
        bytes.push(0);
        folder.write("cut", bytes);
        let run = folder.run(&format!("rx wire --in cut --format {datatype} --json"));
        run.expect(0, &["warning", "into a sample"]);
        assert_eq!(run.json()["frames_received"], 7);
    }
}

#[test]
fn one_channel_of_several_is_decoded() {
    let folder = Folder::new();
    let parts = capture(&folder);
    let three: Vec<i8> = parts.chunks(2).flat_map(|iq| [0, 0, iq[0], iq[1], 9, 9]).collect();
    folder.write("three.cs16", encoded(&three, "ci16_le"));
    let expected = decoded(&folder, "wire --in capture.cf32");
    assert!(decoded(&folder, "wire --in three.cs16 --channels 3 --channel 1") == expected);
    folder
        .run("rx wire --in three.cs16 --channels 3")
        .expect(0, &["first of 3 channels", "no signal"]);
}

/// A pause and two frames at `rate`, `offset` hertz above the centre, with DC. They are made from
/// the closed form of a band-limited signal, a sum of sincs.
pub fn elsewhere(folder: &Folder, rate: f64, offset: f64) -> Vec<u8> {
    use std::f64::consts::{PI, TAU};
    let settings = "--set waveform.modulation=64qam --set frame.gap_samples=200";
    folder.run(&format!("tx wire --frames 2 {settings} --out own.cf32 --force")).expect(0, &[]);
    let bytes = [vec![0; 8 * 10_000], folder.read("own.cf32")].concat();
    let own: Vec<echomodem::Complex32> =
        bytes.chunks(8).map(bytemuck::pod_read_unaligned).collect();
    let sample = |n: usize| {
        let time = n as f64 * 1.92e6 / rate;
        let sinc = |t: f64| if t == 0.0 { 1.0 } else { (PI * t).sin() / (PI * t) };
        let near = (time as usize).saturating_sub(300)..own.len().min(time as usize + 300);
        let sum: echomodem::Complex32 = near.map(|k| own[k] * sinc(time - k as f64) as f32).sum();
        sum * echomodem::Complex32::cis((TAU * (offset * n as f64 / rate).fract()) as f32) + 0.02
    };
    let samples: Vec<_> = (0..(own.len() as f64 * rate / 1.92e6) as usize).map(sample).collect();
    bytemuck::cast_slice(&samples).to_vec()
}

#[test]
fn other_rates_and_centres_are_resampled_and_shifted() {
    let folder = Folder::new();
    // At 1.4 MS/s the signal's own sidelobes fold back into it. Where the DC lies in the signal,
    // its mean over the 10,000 samples so far takes −37.5 dB of the signal with it.
    for (rate, offset, evm_db) in [
        (2.048e6, 0.0, -40.0),
        (1.4e6, 0.0, -30.0),
        (1.92e6, -300e3, -35.0),
        (2.4e6, 500e3, -35.0),
        (20e6, -7e6, -40.0),
    ] {
        folder.write("other.cf32", elsewhere(&folder, rate, offset));
        let report = folder
            .run(&format!("rx wire --in other.cf32 --rate {rate} --offset {offset} --json"))
            .json();
        let figure = |field: &str| report[field].as_f64().unwrap();
        assert!(report["frames_ok"] == 2 && figure("evm_db") < evm_db, "{rate}: {report}");
        assert!(figure("cfo_hz").abs() < 5.0 && figure("sample_rate") == rate);
        assert_eq!(report["samples"], folder.read("other.cf32").len() / 8);
    }
}

#[test]
fn tx_writes_at_another_rate() {
    let folder = Folder::new();
    folder.run("tx wire --frames 6 --rate 8M --out hackrf.cs8").expect(0, &[]);
    assert!((folder.read("hackrf.cs8").len() / 2).abs_diff(148_000) <= 1);
    assert_eq!(folder.run("rx wire --in hackrf.cs8 --rate 8MHz --json").json()["frames_ok"], 6);
    folder.run("rx wire --in hackrf.cs8").expect(0, &["no frame was received", "--rate"]);
}
