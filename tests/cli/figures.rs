//! Figures that say what they are: the code rate, the SNR, recordings, and advice that works.

use crate::support::{Folder, rows};

const WIDE: &str = "wire --set waveform.fft_size=1024 --set waveform.subcarriers=612 \
                    --set waveform.modulation=64qam";

#[test]
fn check_gives_the_true_code_rate_and_a_payload_that_restores_its_name() {
    let folder = Folder::new();
    for (code, name) in [("2/3", 2.0 / 3.0), ("3/4", 0.75), ("5/6", 5.0 / 6.0)] {
        let check = format!("check {WIDE} --set frame.code=ldpc-{code}");
        // 504 bytes in two symbols of 612 times 6 bits.
        let done = folder.run(&format!("{check} --json"));
        assert_eq!(done.json()["code_rate"], 4032.0 / 7344.0);
        done.expect(0, &["the true code rate is 0.55"]);
        assert!(folder.run(&check).out.contains("Code rate    0.549"));
        let bytes = done.err.trim().rsplit(' ').next().unwrap();
        let filled = folder.run(&format!("{check} --json --set frame.payload_bytes={bytes}"));
        assert!((filled.json()["code_rate"].as_f64().unwrap() - name).abs() < 0.002);
        assert_eq!(filled.err, "");
    }
    assert_eq!(folder.run("check wire --json").json()["code_rate"], 1.0);
}

#[test]
fn sweeps_have_the_code_rate_ebn0_and_throughput() {
    let folder = Folder::new();
    let sweep = format!("sweep {WIDE} --set frame.code=ldpc-5/6 --snr 0,12.4,30 --trials 40");
    folder.run(&format!("{sweep} --out r.csv")).expect(0, &["the true code rate"]);
    let number = |row: usize, column: &str| -> f64 {
        rows(&folder.read("r.csv"))[row][column].parse().unwrap()
    };
    // A frame is 7 symbols of 1,056 samples: 3 of preamble, the header, 2 of data and a pilot.
    let sent = 4000.0 * 1.92e6 / 7392.0;
    for row in 0..3 {
        assert!((number(row, "code_rate") - 4032.0 / 7344.0).abs() < 1e-6);
        let bits_db = 10.0 * (4032.0f64 / 1224.0).log10();
        assert!((number(row, "snr_db") - number(row, "ebn0_db") - bits_db).abs() < 1e-3);
        assert!((number(row, "throughput_bps") / sent + number(row, "fer") - 1.0).abs() < 1e-4);
    }
    assert_eq!((number(0, "throughput_bps"), number(2, "fer")), (0.0, 0.0));

    // The first release's tables lack the columns, which follow from their flowgraphs.
    folder.write("old.csv", include_bytes!("../fixtures/v1/sweep.csv"));
    for file in ["r", "old"] {
        folder.run(&format!("plot {file}.csv --x ebn0_db --y throughput_bps")).expect(0, &["Drew"]);
        let figure = String::from_utf8(folder.read(&format!("{file}.svg"))).unwrap();
        assert!(figure.contains("Eb/N0 (dB)") && figure.contains("Throughput"));
        assert!(!figure.contains("0 dB"), "each SNR has a curve of its own");
    }
}

#[test]
fn the_receiver_measures_the_snr_that_the_flowgraph_sets() {
    let (folder, notch) = (Folder::new(), "{fixed=[[1,0],[-1,0]]}");
    let alone = |keys: &str| format!("channel.direct=none channel.repeaters=[{{{keys}}}]");
    for words in [
        format!("channel.snr_db=10 channel.direct={notch}"),
        "channel.snr_db=10 channel.direct={fixed=[[1,0],[1,0]]}".into(),
        "channel.snr_db=10 channel.direct={taps=2,rician_k_db=25} \
         channel.repeaters=[{inbound={taps=1,rician_k_db=25},delay=1}]"
            .into(),
        format!("channel.snr_db=10 {}", alone("filter={order=2,bandwidth_hz=7e5}")),
        format!("channel.snr_db=10 waveform.subcarriers=128 {}", alone("delay=0.5")),
        alone(&format!("inbound={notch},snr_db=10")),
        // The repeater's noise and the receiver's are equal.
        format!("channel.snr_db=13.01 {}", alone(&format!("inbound={notch},noise_db=0"))),
    ] {
        let flags: String = words.split(' ').map(|word| format!(" --set {word}")).collect();
        let report = folder.run(&format!("run wire --unpaced --frames 200 --json {flags}")).json();
        // The whole band's power is 0.45 to 3.5 dB away, and the estimate good to 0.2 dB.
        let snr_db = report["snr_db"].as_f64().unwrap();
        assert!((snr_db - 10.0).abs() < 0.3, "{words}: {snr_db}");
    }
}

#[test]
fn a_short_payload_that_misses_a_notch_gets_a_warning_whose_advice_works() {
    let folder = Folder::new();
    // The notch is on subcarrier 64 of 72, and 14 bytes end at subcarrier 55.
    let sweep = "sweep wire --set waveform.spreading=false --set receiver.csi=perfect --snr 30 \
                 --set channel.direct={fixed=[[1,0],[-0.195,-0.981]]} --trials 2000 \
                 --method waveform,semi-analytic --set frame.payload_bytes";
    folder.run(&format!("{sweep}=14")).expect(0, &["0.78 data symbols", "payload_bytes to 18"]);
    let whole = folder.run(&format!("{sweep}=18"));
    let bers: Vec<f64> =
        rows(whole.out.as_bytes()).iter().map(|it| it["ber"].parse().unwrap()).collect();
    // About 4,000 bits are wrong, which is a deviation of 1.6 %.
    assert!(whole.err.is_empty() && (bers[0] / bers[1] - 1.0).abs() < 0.06, "{bers:?}");
    for words in ["repeater --set waveform.spreading=false", "time-reversal", "cooperative"] {
        assert_eq!(folder.run(&format!("check {words} --set frame.payload_bytes=14")).err, "");
    }
}

#[test]
fn formulas_warn_of_paths_that_they_do_not_describe() {
    let folder = Folder::new();
    for command in ["sweep time-reversal --method exact", "analyze gains time-reversal"] {
        folder.run(command).expect(0, &["warning", "fade independently"]);
        let done = folder.run(&format!("{command} --set channel.profile=independent"));
        assert!(done.status == Some(0) && !done.err.contains("warning"), "{}", done.err);
    }
    folder
        .run("analyze gains relay --set channel.cfo_hz=9")
        .expect(0, &["leaves out channel.cfo_hz"]);
}

#[test]
fn a_study_of_a_recording_says_that_it_describes_the_flowgraph() {
    let folder = Folder::new();
    folder.run("tx repeater --frames 2 --out r.sigmf").expect(0, &[]);
    for command in [
        "sweep r.sigmf --trials 9",
        "analyze delay-profile r.sigmf",
        "plan r.sigmf --budget 10 --trials 9",
        "check r.sigmf",
        "run r.sigmf --frames 1",
    ] {
        let done = folder.run(command);
        done.expect(0, &["embedded flowgraph, and not its samples", "rx r.sigmf"]);
        let is_study = !command.starts_with("check") && !command.starts_with("run");
        assert_eq!(done.out.contains("flowgraph of r.sigmf"), is_study, "{}", done.out);
    }
    assert!(!folder.run("rx r.sigmf").err.contains("embedded"));
    let papr = folder.run("analyze papr wire --trials 50");
    papr.expect(0, &["preamble, the header and the pilots"]);
    assert_eq!(rows(papr.out.as_bytes())[0]["measured"], "data symbols");
}

#[test]
fn overrides_are_checked_only_as_a_whole() {
    let folder = Folder::new();
    folder.write("part.toml", "version = 1\n[waveform]\nsubcarriers = 200\n[channel]\nsnr_db = 9");
    for command in [
        "sweep cooperative --set waveform.streams=4 --vary receiver.antennas=4,16 --trials 2",
        "sweep part.toml --vary waveform.fft_size=256,512 --trials 2",
        "analyze gains cooperative --set waveform.streams=4 --vary receiver.antennas=4,6",
    ] {
        let done = folder.run(command);
        assert_eq!((done.status, rows(done.out.as_bytes()).len()), (Some(0), 2), "{}", done.err);
    }
    folder
        .run("sweep cooperative --set waveform.streams=4 --vary receiver.antennas=4,3")
        .expect(2, &["--set waveform.streams=4", "--vary receiver.antennas=3"]);
    folder.run("sweep wire --vary frame.code=x").expect(2, &["--vary frame.code=x: frame.code"]);
}

#[test]
fn advice_names_only_what_the_waveform_takes() {
    let folder = Folder::new();
    folder.refuses(&[
        ("check repeater taps=4", "it belongs in a hop, such as channel.direct\n"),
        ("check cooperative taps=4", "it belongs in [channel]\n"),
        ("check repeater memory=3", "belongs to waveform.kind = relay, and this is dft-s-ofdm"),
        ("check cooperative delay=3", "it belongs in an item of channel.stations\n"),
        ("check cooperative waveform.antennas=4", "here it belongs in [receiver]"),
        ("check relay channel.repeater=1", "the keys here are snr_db, memory,"),
        ("check repeater waveform.kind=relay", "start from the flowgraph `relay`"),
        ("check repeater channel.direct.profile=epa", "set the whole hop"),
        ("plan cooperative", "covers only waveform.kind = dft-s-ofdm"),
        ("plan repeater --min-delay 30", "raise waveform.cyclic_prefix"),
    ]);
    let limited =
        |name| folder.run(&format!("sweep {name} --method semi-analytic --max-trials 9")).err;
    assert!(limited("repeater").contains("rare-event") && !limited("relay").contains("rare-event"));
    let fast =
        folder.run("check repeater --set channel.doppler_hz=900 --set frame.pilot_interval=3");
    assert!(fast.err.contains("between pilots") && !fast.err.contains("pilot_interval"));
}
