use crate::support::*;

const REPEATER: &str = include_str!("../../flowgraphs/repeater.toml");

#[test]
fn a_wrong_flowgraph_is_refused_with_its_file_line_and_key() {
    let folder = Folder::new();
    for (good, bad, parts) in [
        ("fft_size", "fft_sise", &["waveform.fft_sise", "did you mean `fft_size`"][..]),
        ("subcarriers = 72", "subcarriers = 200", &["waveform.subcarriers", "more than fft_size"]),
        ("delay = 14", "delay = -1", &["channel.repeaters[1].delay", "from 0"]),
        ("snr_db = 20", "snr_db = nan", &["channel.snr_db", "NaN"]),
        ("fft_size = 128", "fft_size = 1_000_000_000_000", &["waveform.fft_size", "16384"]),
        ("payload_bytes = 500", "payload_bytes = ", &["not valid TOML", "payload_bytes"]),
    ] {
        let line = REPEATER.lines().position(|line| line.contains(good)).unwrap() + 1;
        folder.write("bad.toml", REPEATER.replacen(good, bad, 1));
        for command in
            ["check bad.toml", "run bad.toml", "tx bad.toml --out x.cf32", "rx bad.toml --in -"]
        {
            let refused = folder.run(command);
            refused.expect(2, parts);
            refused.expect(2, &[&format!("bad.toml, line {line}:")]);
            assert!(refused.out.is_empty() && !folder.path("x.cf32").exists());
        }
    }
}

#[test]
fn bad_arguments_are_refused_with_the_fix() {
    let folder = Folder::new();
    folder.write("air.dat", [0; 64]);
    folder.write("air.cf32", [0; 64]);
    for (arguments, part) in [
        ("run repeatr", "repeater, vehicular, wire"),
        ("run air.cf32", "not UTF-8"),
        ("run repeater --set snr_db=3", "belongs in [channel]"),
        ("run repeater --set channel.snr_db", "KEY=VALUE"),
        ("run repeater --tap ftt=x.cf32", "the blocks are payload"),
        ("run repeater --tap fft", "BLOCK=FILE"),
        ("run repeater --tap fft=x.cf32 --tap fft=y.cf32", "twice"),
        ("run repeater --tap fft=x.cf32 --tap map=./x.cf32", "twice"),
        ("run repeater --threads 0", "--threads"),
        ("run repeater --seconds nan", "above 0"),
        ("run repeater --seconds -1", "above 0"),
        ("tx repeater", "--out"),
        ("tx repeater --out nowhere/x.cf32", "folder does not exist"),
        ("tx repeater --out x.cf32 --format cs99", "cf32"),
        ("rx repeater --in absent.cf32", "absent.cf32"),
        ("rx repeater --in .", "folder"),
        ("rx repeater --in air.dat", "--format"),
        ("rx repeater --in air.cf32 --set receiver.csi=perfect", "only with `run`"),
        ("rx repeater --in air.cf32 --tap fft=air.cf32 --force", "also the input"),
        ("rx repeater", "--in FILE"),
        ("rx repeater --in air.cf32 --rate 1e6", "too slow"),
        ("rx repeater --in air.cf32 --rate fast", "2MHz"),
        ("rx repeater --in air.cf32 --offset -500kHz", "lies outside"),
        ("rx repeater --in air.cf32 --channel 1", "--channels"),
        ("rx repeater --in air.cf32 --record air.cf32 --force", "also the input"),
        ("rx repeater --in - --format sigmf", "not a pipe"),
        ("rx virtual-radio --rate 2e6", "describe a file"),
        ("tx repeater --out x.dat", "--format"),
        ("tx repeater --out - --format sigmf", "not a pipe"),
        ("tx repeater --out x.cf32 --annotate", "needs SigMF"),
        ("tx repeater --out x.cf32 --rate 1e9", "128 times"),
        ("run repeater --tap fft=x.sigmf-meta", "raw files"),
        ("run virtual-radio --set receiver.csi=perfect", "without a radio"),
        ("run wire --set radio.frequency=1e9", "which radio"),
        ("run wire --set radio.args=uhd", "KEY=VALUE"),
        ("run wire --set radio=b211", "did you mean `b210`"),
        ("devices --args b200", "KEY=VALUE"),
        ("devices wire", "no [radio]"),
        ("init nothing", "repeater, vehicular, wire"),
    ] {
        folder.run(arguments).expect(2, &[part]);
    }
    assert!(!folder.path("x.cf32").exists());
}

#[test]
fn files_are_replaced_only_on_request() {
    let folder = Folder::new();
    for command in [
        "tx wire --frames 1 --out kept.cf32",
        "run wire --frames 1 --tap fft=kept.cf32",
        "init wire kept.cf32",
    ] {
        folder.write("kept.cf32", "precious");
        folder.run(command).expect(2, &["kept.cf32", "--force"]);
        assert_eq!(folder.read("kept.cf32"), b"precious");
        folder.run(&format!("{command} --force")).expect(0, &[]);
        assert!(folder.read("kept.cf32").len() > 100);
    }
}

#[test]
fn a_file_cut_inside_a_sample_decodes_up_to_the_cut() {
    let folder = Folder::new();
    folder.run("tx wire --frames 3 --out whole.cf32").expect(0, &[]);
    folder.write("cut.cf32", &folder.read("whole.cf32")[..2 * 5920 * 8 + 5]);
    let run = folder.run("rx wire --in cut.cf32 --json");
    run.expect(0, &["5 bytes into a sample"]);
    assert_eq!(run.json()["frames_ok"], 2);
}

/// The driver does not exist, so nothing could be sent even if the guard failed.
#[test]
fn transmitting_needs_a_frequency_that_the_user_gave() {
    let folder = Folder::new();
    folder.run("tx virtual-radio --frames 1 --out other.sigmf-meta").expect(0, &[]);
    for flowgraph in ["wire", "virtual-radio", "other.sigmf-meta"] {
        for command in ["tx", "run", "devices"] {
            let arguments = format!("{command} {flowgraph} --set radio.args=driver=absent");
            folder.run(&arguments).expect(2, &["frequency that you give", "radio.frequency"]);
            let given = folder.run(&format!("{arguments} --set radio.frequency=2.45GHz"));
            assert!(given.status == Some(2) && !given.err.contains("that you give"));
        }
    }
}

#[cfg(not(feature = "soapy"))]
#[test]
fn a_build_without_soapy_says_how_to_get_it() {
    let folder = Folder::new();
    for command in ["run", "tx", "rx", "devices"] {
        folder.run(&format!("{command} virtual-radio")).expect(2, &["--features soapy"]);
    }
    folder.run("devices --args driver=echovirtual").expect(2, &["--features soapy"]);
    assert!(folder.run("check virtual-radio").out.contains("radio-tx"));
}
