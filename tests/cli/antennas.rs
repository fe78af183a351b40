//! The waveforms with several antennas: their files, studies and refusals.

use crate::monitored::Monitored;
use crate::support::*;
use num_complex::Complex32;
use serde_json::json;

#[test]
fn one_receiver_decodes_the_sum_of_three_processes_files() {
    let (folder, mut sum) = (Folder::new(), Vec::new());
    let link = "cooperative --set waveform.antennas_per_station=1 --set channel.snr_db=none \
                --set frame.code=ldpc-1/2";
    let payload: Vec<u8> = (0..9000u32).map(|index| (index * index / 7) as u8).collect();
    folder.write("in.bin", &payload);
    for (station, delay, hertz) in [(0, 0, 60.0), (1, 4, -50.0), (2, 9, 10.0)] {
        let own =
            format!("--set waveform.station={station} --seed 7{station} --out {station}.cf32");
        folder.run(&format!("tx {link} {own} --payload in.bin")).expect(0, &["station"]);
        let bytes = folder.read(&format!("{station}.cf32"));
        sum.resize(bytes.len() / 8 + 20, Complex32::ZERO);
        for (index, sample) in
            bytes.chunks(8).map(bytemuck::pod_read_unaligned::<Complex32>).enumerate()
        {
            let turns = (index / 2) as f32 * hertz / 1.92e6;
            sum[index + 2 * delay] += sample * Complex32::cis(std::f32::consts::TAU * turns);
        }
    }
    folder.write("sum.cf32", bytemuck::cast_slice::<_, u8>(&sum));
    let report = folder.run("rx cooperative --in sum.cf32 --payload out.bin --json").json();
    assert_eq!((frames(&report), folder.read("out.bin")), (json!([19, 0, 0]), payload));
}

#[test]
fn recordings_have_a_channel_for_each_antenna() {
    let folder = Folder::new();
    let clean = "--set channel.snr_db=60 --frames 4";
    for (arguments, channels) in [
        (
            format!(
                "tx cooperative {clean} --set receiver.antennas=3 --out a.sigmf-meta --annotate"
            ),
            3,
        ),
        (
            format!("run cooperative {clean} --unpaced --record a.sigmf-meta --record-format cs16"),
            2,
        ),
        ("tx cooperative --set channel=none --frames 4 --out a.sigmf-meta --rate 2.5e6".into(), 12),
        (format!("tx time-reversal {clean} --out a.sigmf-meta"), 1),
        (format!("run time-reversal {clean} --unpaced --record a.sigmf-meta"), 1),
    ] {
        folder.run(&format!("{arguments} --force")).expect(0, &[]);
        let stated = metadata(&folder, "a")["global"]["core:num_channels"].as_u64();
        assert_eq!(stated.unwrap_or(1), channels, "{arguments}");
        assert_eq!(
            frames(&folder.run("rx a.sigmf-meta --json").json()),
            json!([4, 0, 0]),
            "{arguments}"
        );
    }
    folder.run("rx cooperative --in a.sigmf-meta").expect(2, &["1 channel", "2 streams need"]);
}

#[test]
fn version_1_files_of_each_waveform_open() {
    let folder = Folder::new();
    let fixtures = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/v1");
    for name in
        ["cooperative.sigmf", "time-reversal.sigmf", "relay.sigmf", "reflector.sigmf", "nmse.csv"]
    {
        std::fs::copy(format!("{fixtures}/{name}"), folder.path(name)).unwrap();
    }
    for name in ["cooperative", "time-reversal", "relay", "reflector"] {
        assert_eq!(
            frames(&folder.run(&format!("rx {name}.sigmf --json")).json()),
            json!([2, 0, 0])
        );
    }
    let merged = folder.run("merge nmse.csv --plot nmse.svg");
    merged.expect(0, &[]);
    let column =
        |csv: &[u8]| rows(csv).iter().map(|row| row["nmse_db"].clone()).collect::<Vec<_>>();
    assert_eq!(column(merged.out.as_bytes()), column(&folder.read("nmse.csv")));
    assert!(String::from_utf8_lossy(&folder.read("nmse.svg")).contains("NMSE (dB)"));
}

#[test]
fn a_sweep_of_the_nmse_shards_and_resumes_exactly() {
    let folder = Folder::new();
    let sweep =
        "sweep time-reversal --snr 0,10 --method waveform,exact --set frame.payload_bytes=12";
    let whole = rows(folder.run(&format!("{sweep} --trials 64")).out.as_bytes());
    folder.run(&format!("{sweep} --trials 20 --out resumed.csv")).expect(0, &[]);
    folder.run(&format!("{sweep} --trials 64 --out resumed.csv")).expect(0, &["Resuming"]);
    assert_eq!(rows(&folder.read("resumed.csv")), whole);
    for shard in 1..=2 {
        folder
            .run(&format!("{sweep} --trials 64 --shard {shard}/2 --out {shard}.csv"))
            .expect(0, &[]);
    }
    let merged = rows(folder.run("merge 1.csv 2.csv").out.as_bytes());
    assert_eq!((whole.len(), merged.len()), (4, 4));
    for (whole, merged) in whole.iter().zip(merged) {
        let [low, value, high] =
            ["nmse_db_low", "nmse_db", "nmse_db_high"].map(|it| whole[it].parse::<f64>().unwrap());
        assert!(low <= value && value <= high && whole["nmse_db"] == merged["nmse_db"]);
    }
}

#[test]
fn the_monitor_switches_stations_and_saves_every_antenna_of_a_failed_frame() {
    let folder = Folder::new();
    let run = "run cooperative --set channel.stations=[] --set channel.taps=4 --json --monitor 0";
    let monitored = Monitored::start(folder.command(run));
    monitored.control(r#"{"channel.stations.2.enabled": false, "channel.snr_db": 15}"#).json();
    assert_eq!(monitored.after_frames(50)["frames_lost"], 0);
    folder.write("failed.sigmf", monitored.get("/api/failed-frames").body);
    assert_eq!(frames(&folder.run("rx failed.sigmf --json").json()), json!([0, 8, 0]));
    assert_eq!(monitored.control(r#"{"receiver.equalizer": "iterative"}"#).status, 400);
    assert!(monitored.get("/api/flowgraph").text().contains("enabled = false"));
}

#[test]
fn an_impossible_set_up_is_refused_with_its_rule() {
    Folder::new().refuses(&[
        (
            "check cooperative waveform.streams=3",
            "more streams than antennas: 3, and the receiver has 2",
        ),
        (
            "check cooperative waveform.stations=1 waveform.antennas_per_station=1",
            "waveform.station",
        ),
        (
            "check cooperative waveform.rule=delay waveform.antennas_per_station=1",
            "one station must",
        ),
        (
            "check cooperative waveform.rule=single waveform.antennas_per_station=1",
            "one station must",
        ),
        ("check cooperative waveform.sought_antennas=1", "made for 1"),
        ("check cooperative waveform.rule=haar waveform.sought_antennas=3", "at least as many"),
        (
            "check cooperative waveform.rule=antenna-selection waveform.antennas_per_station=3",
            "make that 30",
        ),
        ("check cooperative waveform.station=3", "from 0 to 2"),
        ("check cooperative waveform.stations=100", "limit is 256"),
        ("check cooperative waveform.fft_size=16384", "up to 131072"),
        ("check cooperative waveform.back_off=2", "belongs to waveform.kind = time-reversal"),
        ("check cooperative channel.profile=none", "cables"),
        ("check cooperative receiver.equalizer=iterative", "one of mmse, zf"),
        ("check cooperative radio=b210 radio.channels=1", "needs 2 tx channels"),
        ("check cooperative radio=b210 channel=none", "needs 12 tx channels"),
        ("check repeater channel.profile=epa", "belongs in a hop"),
        (
            "check time-reversal waveform.back_off=3",
            "must divide the 256 subcarriers; make it 2 or 4",
        ),
        (
            "check time-reversal waveform.antennas=3 waveform.sounding_symbols=8",
            "multiple of the 3",
        ),
        ("check time-reversal channel.taps=4", "independent"),
        ("check time-reversal radio=b210 waveform.antennas=4", "drives up to 2"),
        ("sweep cooperative --method rare-event", "semi-analytic and bound"),
        ("sweep cooperative --method bound channel.correlation=0.5", "channel.correlation"),
        ("sweep repeater --method exact", "rare-event and matched-filter"),
        ("sweep time-reversal --method high-snr waveform.back_off=1", "below 3"),
        ("sweep time-reversal --method exact channel.place=elsewhere", "channel.place"),
        ("analyze gains repeater", "`plan`"),
        ("analyze papr cooperative", "only waveform.kind = dft-s-ofdm"),
    ]);
}
