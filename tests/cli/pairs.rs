//! The relay and the reflector: their files, controls and refusals.

use crate::monitored::Monitored;
use crate::support::*;
use serde_json::json;

#[test]
fn a_file_crosses_a_recording_with_the_emulator_or_of_both_antennas() {
    let (folder, payload) = (Folder::new(), (0..9000u32).map(|n| (n * n / 7) as u8));
    folder.write("in.bin", payload.collect::<Vec<_>>());
    for name in ["relay", "reflector"] {
        for (channel, channels) in [("channel.snr_db=30", 1), ("channel=none", 2)] {
            let link = format!("{name} --set frame.code=ldpc-1/2 --set {channel} --force");
            folder.run(&format!("tx {link} --payload in.bin --out a.sigmf-meta")).expect(0, &[]);
            let stated = metadata(&folder, "a")["global"]["core:num_channels"].as_u64();
            folder.run("rx a.sigmf-meta --payload out.bin --force").expect(0, &[]);
            assert_eq!(stated.unwrap_or(1), channels);
            assert_eq!(folder.read("out.bin"), folder.read("in.bin"), "{link}");
        }
    }
}

#[test]
fn the_monitor_steers_both_and_saves_their_failed_frames() {
    let folder = Folder::new();
    for (name, change) in [
        ("relay", r#"{"channel.relay_snr_db": 15, "receiver.equalizer": "two-stage"}"#),
        ("reflector", r#"{"channel.elements": 1, "receiver.equalizer": "alamouti"}"#),
    ] {
        let monitored = Monitored::start(folder.command(&format!("run {name} --json --monitor 0")));
        monitored.control(change).json();
        assert!(monitored.after_frames(50)["ber"].as_f64() > Some(3e-3));
        folder.write("failed.sigmf", monitored.get("/api/failed-frames").body);
        assert_eq!(
            frames(&folder.run("rx failed.sigmf --json").json()),
            json!([0, 8, 0]),
            "{name}"
        );
    }
}

#[test]
fn an_impossible_set_up_is_refused_with_its_rule() {
    Folder::new().refuses(&[
        ("check relay channel.memory=[5,4,1]", "padding, 8, is shorter than the channel's memory"),
        ("check relay waveform.padding=4", "raise waveform.padding to 5"),
        ("check relay channel.memory=[1,1,40]", "waveform.block_size to 80"),
        ("check relay waveform.padding=33", "half of block_size = 64"),
        ("check relay channel.memory=[3,2]", "three memories"),
        ("check relay channel.rician_k_db=[7,3]", "or three"),
        ("check relay channel.memory=none", "cables"),
        ("check relay waveform.fft_size=256", "block_size, padding and oversampling"),
        ("check relay waveform.block_size=16384", "times oversampling"),
        ("check relay receiver.equalizer=zf", "mmse, two-stage, iterative"),
        ("check relay channel=none radio=b210 radio.channels=1", "channel.memory"),
        ("check reflector waveform.block_size=24", "must divide the 256 subcarriers"),
        ("check reflector waveform.block_size=2", "multiple of 4; make it 4"),
        ("check reflector waveform.fft_size=385", "even"),
        ("check reflector waveform.subcarriers=16 waveform.block_size=8", "32 or more"),
        ("check reflector waveform.cyclic_prefix=129", "from 4 to 128"),
        ("check reflector waveform.cyclic_prefix=0", "from 4 to 128"),
        ("check reflector channel.elements=1000 channel.doppler_hz=5", "up to 585"),
        ("check reflector channel.phases=random channel.phase_bits=2", "quantised"),
        ("check reflector channel.memory=[1,1,1]", "belongs to waveform.kind = relay"),
        ("check repeater channel.rician_k_db=3", "belongs in a hop"),
        ("sweep relay --method rare-event", "semi-analytic and matched-filter"),
        ("sweep relay --method semi-analytic receiver.equalizer=two-stage", "two-stage"),
        ("sweep reflector --method semi-analytic channel.profile=etu --snr 30", "matters above"),
        ("sweep reflector --method semi-analytic waveform.modulation=128qam", "square QAM"),
    ]);
}
