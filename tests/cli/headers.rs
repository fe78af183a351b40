//! Other recorders' files. Their bytes are made here, or by GNU Radio. `tests/python/` checks
//! `.npy` against NumPy, and written WAV against Python's own reader.

use crate::recordings::{capture, decoded, elsewhere, encoded};
use crate::support::*;
use serde_json::{Value, json};
use std::io::{BufRead, BufReader, Write};

const INLINE: &[u8] = include_bytes!("../fixtures/v1/gnuradio.inline");

fn chunk(id: &str, body: &[u8]) -> Vec<u8> {
    [id.as_bytes(), &(body.len() as u32).to_le_bytes(), body, &[0][..body.len() % 2]].concat()
}

/// The body of a `fmt ` chunk.
fn fmt(tag: u16, channels: u16, rate: u32, bits: u16) -> Vec<u8> {
    let stride = channels * bits / 8;
    let rates = [rate, rate * u32::from(stride)].map(u32::to_le_bytes).concat();
    let [start, end] =
        [[tag, channels], [stride, bits]].map(|it| it.map(u16::to_le_bytes).concat());
    [start, rates, end].concat()
}

fn riff(chunks: &[&[u8]]) -> Vec<u8> {
    chunk("RIFF", &[b"WAVE", &chunks.concat()[..]].concat())
}

fn wav(fmt: &[u8], data: &[u8]) -> Vec<u8> {
    riff(&[&chunk("fmt ", fmt), &chunk("data", data)])
}

fn sdriq(rate: u32, centre: u64, time: u64, bits: u32, data: &[u8]) -> Vec<u8> {
    let wide = [centre, time, bits.into()].map(u64::to_le_bytes).concat();
    let fields = [&rate.to_le_bytes()[..], &wide].concat();
    let crc = crc::Crc::<u32>::new(&crc::CRC_32_ISO_HDLC).checksum(&fields);
    [&fields, &crc.to_le_bytes()[..], data].concat()
}

fn npy(dictionary: &str, data: &[u8]) -> Vec<u8> {
    [b"\x93NUMPY\x01\0", &[dictionary.len() as u8, 0][..], dictionary.as_bytes(), data].concat()
}

/// Runs `rx` on `bytes` from a pipe. If they are `late`, they follow its first report.
fn piped(folder: &Folder, arguments: &str, bytes: &[u8], late: bool) -> Finished {
    let mut child = folder.start(&format!("rx wire --in - --json {arguments}"));
    if late {
        let mut reports = BufReader::with_capacity(1, child.stdout.as_mut().unwrap());
        reports.read_line(&mut String::new()).unwrap();
    }
    // A receiver that refuses them closes the pipe.
    let _ = child.stdin.take().unwrap().write_all(bytes);
    finish(child)
}

#[test]
fn each_form_of_wav_and_sdriq_gives_the_same_frames_whatever_its_name() {
    let folder = Folder::new();
    let parts = capture(&folder);
    let expected = decoded(&folder, "wire --in capture.cf32");
    let (stereo, shorts) = (|tag, bits| fmt(tag, 2, 1_920_000, bits), encoded(&parts, "ci16"));
    let packed: Vec<u8> = parts.iter().flat_map(|&part| [0, 0, part as u8]).collect();
    let in_32: Vec<u8> = parts.iter().flat_map(|&it| (i32::from(it) << 16).to_le_bytes()).collect();
    let guid = b"\x03\0\0\0\0\0\x10\0\x80\0\0\xAA\0\x38\x9B\x71";
    let extensible = [&stereo(0xFFFE, 32)[..], &[22, 0, 32, 0, 3, 0, 0, 0], guid].concat();
    let (fmt, list) = (chunk("fmt ", &stereo(1, 16)), chunk("LIST", b"INFO and an odd size."));
    let unfinished = |size: u32| {
        [&b"RIFF"[..], &size.to_le_bytes(), b"WAVE", &fmt, b"data", &size.to_le_bytes(), &shorts]
            .concat()
    };
    let sizes = [shorts.len() + 72 + list.len(), shorts.len(), parts.len() / 2].map(|it| it as u64);
    let ds64 = chunk("ds64", &[sizes.map(u64::to_le_bytes).concat(), vec![0; 4]].concat());
    let rf64 =
        [b"RF64\xFF\xFF\xFF\xFFWAVE", &ds64[..], &fmt, b"data\xFF\xFF\xFF\xFF", &shorts, &list];
    for (name, bytes) in [
        ("8.wav", wav(&stereo(1, 8), &encoded(&parts, "cu8"))),
        ("16.WAV", wav(&stereo(1, 16), &shorts)),
        ("24.wav", wav(&stereo(1, 24), &packed)),
        ("32.wav", wav(&stereo(1, 32), &encoded(&parts, "ci32"))),
        ("float.dat", wav(&stereo(3, 32), &encoded(&parts, "cf32"))),
        ("double.cs8", wav(&stereo(3, 64), &encoded(&parts, "cf64"))),
        ("extensible.npy", wav(&extensible, &encoded(&parts, "cf32"))),
        ("chunks.sigmf", riff(&[&list, &fmt, &list, &chunk("data", &shorts), &list])),
        ("killed.wav", unfinished(0)),
        ("streamed.wav", unfinished(u32::MAX)),
        ("long.rf64", rf64.concat()),
        ("16.sdriq", sdriq(1_920_000, 0, 0, 16, &shorts)),
        ("24.cf32", sdriq(1_920_000, 0, 0, 24, &in_32)),
    ] {
        folder.write(name, &bytes);
        assert!(decoded(&folder, &format!("wire --in {name}")) == expected, "{name}");
        let report = piped(&folder, "", &bytes, false).json();
        assert_eq!([&report["snr_db"], &report["samples"]], [&expected.1[2], &expected.1[4]]);
    }
}

#[test]
fn flags_count_for_more_than_a_header() {
    let folder = Folder::new();
    let parts = capture(&folder);
    let expected = decoded(&folder, "wire --in capture.cf32");
    let four: Vec<i8> = parts.chunks(2).flat_map(|iq| [5, 5, iq[0], iq[1]]).collect();
    let signed = encoded(&parts, "ci8");
    for (bytes, flags) in [
        (wav(&fmt(1, 4, 1_920_000, 16), &encoded(&four, "ci16")), "--channel 1"),
        (wav(&fmt(1, 2, 48_000, 8), &signed), "--format cs8 --rate 1.92M"),
        (wav(&fmt(1, 1, 3_840_000, 8), &signed), "--format cs8 --rate 1.92M"),
        (signed.clone(), "--format cs8"),
    ] {
        folder.write("x.wav", bytes);
        assert!(decoded(&folder, &format!("wire --in x.wav {flags}")) == expected, "{flags}");
    }
    folder.write("x.cs8", [b"fLaC", &signed[4..]].concat());
    let forced = folder.run("rx wire --in x.cs8 --format cs8 --json");
    forced.expect(0, &["as --format asks", "FLAC"]);
    assert_eq!(forced.json()["frames_received"], 12);
}

#[test]
fn a_length_that_differs_from_the_headers_is_told() {
    let folder = Folder::new();
    let samples = encoded(&capture(&folder), "cf32");
    let (form, half) = (fmt(3, 2, 1_920_000, 32), samples.len() / 2);
    let dictionary = format!("{{'descr':'<c8','fortran_order':False,'shape':({}L,)}}", half / 8);
    for (bytes, said, received) in [
        ([&wav(&form, &samples[..half]), &samples[half..]].concat(), "all are read", 12),
        (wav(&form, &samples)[..44 + half].to_vec(), "cut short", 6),
        (npy(&dictionary, &samples), "no more are read", 6),
        (npy(&dictionary, &samples[..half / 2]), "cut short", 3),
    ] {
        folder.write("x", bytes);
        let run = folder.run("rx wire --in x --json");
        run.expect(0, &["its header gives", said]);
        assert_eq!(run.json()["frames_received"], received);
    }
}

#[test]
fn the_rate_centre_and_time_of_a_header_or_a_name_are_followed() {
    let folder = Folder::new();
    let floats = elsewhere(&folder, 5e6, -1.5e6);
    let parts = floats.as_chunks().0.iter().map(|part| f32::from_le_bytes(*part));
    let shorts: Vec<u8> = parts.flat_map(|part| ((part * 32768.0) as i16).to_le_bytes()).collect();
    let with_auxi = |auxi: &[u8]| {
        riff(&[
            &chunk("fmt ", &fmt(1, 2, 5_000_000, 16)),
            &chunk("auxi", auxi),
            &chunk("data", &shorts),
        ])
    };
    let binary = [&[0xE8, 7][..], &[0; 30], &916_500_000u32.to_le_bytes(), &[0; 128]].concat();
    let xml = r#"<?xml version="1.0"?><Definition RadioCenterFreq="916500000"/>"#;
    let xml: Vec<u8> = xml.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let stamped = |time| sdriq(5_000_000, 916_500_000, time, 16, &shorts);
    for (name, bytes, time) in [
        ("a.wav", with_auxi(&binary), Value::Null),
        ("b.wav", with_auxi(&xml), Value::Null),
        ("a.sdriq", stamped(1_700_000_000), json!("2023-11-14T22:13:20Z")),
        ("b.sdriq", stamped(1_700_000_000_125), json!("2023-11-14T22:13:20.125Z")),
        (
            "gqrx_20231114_221320_916500000_5000000_fc.raw",
            floats.clone(),
            json!("2023-11-14T22:13:20Z"),
        ),
    ] {
        folder.write(name, bytes);
        let flags = "--set radio.frequency=915MHz --record again.sigmf-meta --force --json";
        let report = folder.run(&format!("rx wire --in {name} {flags}")).json();
        assert!(report["frames_ok"] == 2 && report["sample_rate"] == 5e6, "{name}");
        assert_eq!(metadata(&folder, "again")["captures"][0]["core:datetime"], time);
    }
}

/// `scripts/gnuradio_meta.py` says what the fixtures hold.
#[test]
fn gnu_radios_segments_retune_and_gap_are_followed() {
    let folder = Folder::new();
    folder.write("inline.cf32", INLINE);
    folder.write("shorts", include_bytes!("../fixtures/v1/gnuradio.detached"));
    folder.write("shorts.hdr", include_bytes!("../fixtures/v1/gnuradio.detached.hdr"));
    for name in ["inline.cf32", "shorts", "shorts.hdr"] {
        let run = folder.run(&format!("rx wire --in {name} --record x.sigmf-meta --force --json"));
        let report = run.json();
        assert_eq!(frames(&report), json!([5, 0, 1]), "{name}");
        let counts = ["samples", "overflows", "samples_lost"].map(|field| report[field].clone());
        assert_eq!(counts, [10_200, 1, 2000]);
        let captures = json!([
            {"core:sample_start": 0, "core:frequency": 915e6,
                "core:datetime": "2023-11-14T22:13:20.250Z"},
            {"core:sample_start": 6400, "core:global_index": 8000, "core:frequency": 915e6,
                "core:datetime": "2023-11-14T22:13:20.254166667Z"},
        ]);
        assert_eq!(metadata(&folder, "x")["captures"], captures);
    }
    folder.run("rx wire --in shorts --tap map=shorts.hdr --force").expect(2, &["also the input"]);
    let run = piped(&folder, "--format gnuradio", INLINE, false);
    run.expect(0, &["through a pipe"]);
    assert!(run.json()["samples"] == 10_200 && run.json()["sample_rate"] == 2.4e6);
}

#[test]
fn a_header_that_comes_after_the_link_has_started_is_never_taken_for_samples() {
    let folder = Folder::new();
    let parts = capture(&folder);
    let (expected, shorts) = (decoded(&folder, "wire --in capture.cf32"), encoded(&parts, "ci16"));
    let inputs =
        [folder.read("capture.cf32"), wav(&fmt(1, 2, 1_920_000, 16), &shorts), INLINE.to_vec()];
    let folder = &folder;
    let [raw, same_rate, other_rate] = std::thread::scope(|scope| {
        let runs = inputs.map(|bytes| scope.spawn(move || piped(folder, "", &bytes, true)));
        runs.map(|run| run.join().unwrap())
    });
    for report in [raw.json(), same_rate.json()] {
        assert_eq!([&report["snr_db"], &report["samples"]], [&expected.1[2], &expected.1[4]]);
    }
    other_rate.expect(1, &["File Meta Sink", "--format gnuradio"]);
}

#[test]
fn what_cannot_be_read_is_refused_with_what_it_seems_to_be() {
    let folder = Folder::new();
    let padded = |start: &[u8]| [start, &[0x90; 100]].concat();
    let array = |descr: &str, shape: &str| {
        npy(&format!("{{'descr': {descr}, 'fortran_order': False, 'shape': {shape}, }}"), &[0; 64])
    };
    let table = "I,Q\r\n0.0125,-0.25\r\n-1.5e-3,0.75\r\n0,0\r\n";
    let mut bad_crc = sdriq(1_920_000, 0, 0, 16, &[0; 64]);
    bad_crc[0] ^= 1;
    for (name, bytes, said) in [
        ("x.cf32", padded(b"\x1F\x8B\x08\x08abcd\0\x03"), "gzip; unpack"),
        ("x.sigmf", padded(b"\xFD7zXZ\0"), "xz; unpack"),
        ("x.cs16.zst", padded(b"\x28\xB5\x2F\xFD"), "zstd"),
        ("x.cs8", padded(b"BZh91AY&SY"), "bzip2"),
        ("x.npz", padded(b"PK\x03\x04"), ".npz; unpack"),
        ("x.h5", padded(b"\x89HDF\r\n\x1A\n"), "HDF5"),
        ("x.mat", padded(b"MATLAB 5.0 MAT-file"), "MATLAB"),
        ("x.wav", padded(b"fLaC\0\0\0\x22"), "flac -d"),
        ("x.cf32", table.into(), "CSV"),
        ("x.txt", table.encode_utf16().flat_map(u16::to_le_bytes).collect(), "CSV"),
        ("x.sigmf-collection", Vec::new(), "SigMF collection"),
        ("x.json", br#"{"collection": {"core:streams": []}}"#.into(), "SigMF collection"),
        ("x.wav", wav(&fmt(1, 1, 48_000, 16), &[0; 64]), "mono"),
        ("x.wav", wav(&fmt(1, 3, 48_000, 16), &[0; 60]), "3 channels"),
        ("x.wav", wav(&fmt(7, 2, 48_000, 8), &[0; 64]), "format tag 0x0007"),
        ("x.wav", wav(&fmt(1, 2, 48_000, 16), &[0; 64]), "48 kS/s is too slow"),
        ("x.wav", wav(&fmt(1, 2, 48_000, 16), &[])[..30].to_vec(), "ends inside its header"),
        ("x.wav", riff(&[&chunk("data", &[0; 64])]), "no `fmt `"),
        ("x.wav", padded(b""), "lacks the header of a WAV"),
        ("x.npy", array("'<f4'", "(16,)"), "real-valued; save x[0::2]"),
        ("x.npy", array("'<i2'", "(16, 2)"), "x[..., 0] + 1j"),
        ("x.npy", array("'|O'", "(2,)"), "neither complex64"),
        ("x.npy", array("[('i', '<f4'), ('q', '<f4')]", "(8,)"), "neither complex64"),
        ("x.npy", array("'<c8'", "(2, 2, 2)"), "[2, 2, 2]"),
        ("x.npy", array("'<c8'", "(18446744073709551615, 9)"), "its shape is"),
        ("x.npy", array("'<c8'", "(2, 5)"), "cut short"),
        ("x.sdriq", bad_crc, "CRC"),
        ("x.sdriq", sdriq(1_920_000, 0, 0, 12, &[0; 64]), "12 bits"),
        ("x.dat", INLINE[..160].to_vec(), "File Meta Sink"),
    ] {
        folder.write(name, bytes);
        folder.run(&format!("rx wire --in {name}")).expect(2, &[name, said]);
    }
    piped(&folder, "--format npy", &array("'<c8'", "(2, 4)"), false).expect(2, &["asfortranarray"]);
    folder
        .refuses(&[("rx x.dat", "carries no flowgraph"), ("rx x.sigmf-collection", "collection")]);
}

#[test]
fn no_name_gets_another_format_than_it_promises() {
    let folder = Folder::new();
    folder.refuses(&[
        ("tx wire --out x.sdriq", "not written"),
        ("tx wire --out x.npz --format cf32", "not written"),
        ("run wire --record x.cf32.gz --record-format cf32", "not written"),
        ("tx wire --out x.wav --format npy", "contradicts"),
        ("tx wire --out x.sigmf --format wav", "contradicts"),
        ("tx wire --out x.cf32 --format wav", "contradicts"),
        ("tx wire --out x.wav --format cs8", "WAV holds"),
        ("tx wire --out x.npy --format cs16", "no complex integers"),
        ("tx wire --out - --format npy", "not a pipe"),
        ("tx wire --out x.wav sample_rate=100.5", "cannot hold a rate"),
    ]);
    folder.run("run wire --tap map=x.wav").expect(2, &["--out or --record"]);
    folder.run("run wire --tap map=x.mat").expect(2, &["not written"]);
    assert_eq!(std::fs::read_dir(folder.path("")).unwrap().count(), 0);
}

#[test]
fn written_files_are_whole_after_ctrl_c_and_read_back() {
    let folder = Folder::new();
    for (name, header_bytes) in [("x.npy", 128), ("x.wav", 84)] {
        let mut child = folder.start(&format!("run wire --record {name} --json"));
        let mut reports = BufReader::with_capacity(1, child.stdout.as_mut().unwrap());
        reports.read_line(&mut String::new()).unwrap();
        let summary = interrupt(child).json();
        assert_eq!(summary["samples"], (folder.read(name).len() - header_bytes) / 8);
        let replay = folder.run(&format!("rx wire --in {name} --json"));
        assert!(replay.err.is_empty() && replay.json()["frames_ok"] == summary["frames_ok"]);
    }
    let mut tx = folder.start("tx wire --frames 3 --rate 2.5M --out - --format wav");
    let mut rx = folder.command("rx wire --in - --format wav --json");
    assert_eq!(finish(rx.stdin(tx.stdout.take().unwrap()).spawn().unwrap()).json()["frames_ok"], 3);
    finish(tx).expect(0, &[]);
}
