use super::*;
use crate::dsp::constellation::Modulation;
use crate::dsp::testing::accepting;
use crate::error::ErrorKind;
use proptest::prelude::*;

const REPEATER: &str = include_str!("../../flowgraphs/repeater.toml");

/// The error for a file that has `text` after its version line.
fn refusal(text: &str, overrides: &[&str]) -> String {
    let error = Flowgraph::parse("f.toml", &format!("version = 1\n{text}"), overrides).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Input);
    error.to_string()
}

#[test]
fn every_key_but_the_version_has_a_default() {
    let (bare, wire) = (Flowgraph::parse("wire", "version = 1", &[]), Flowgraph::load("wire", &[]));
    assert_eq!(format!("{:?}", bare.unwrap()), format!("{:?}", wire.unwrap()));
    let message = |text| Flowgraph::parse("f.toml", text, &[]).unwrap_err().to_string();
    assert!(message("").contains("version: missing"));
    assert!(message("version = 2\nnew_key = 1").contains("reads version 1, not 2"));
}

#[test]
fn each_kind_of_mistake_is_placed_and_explained() {
    for (text, expected) in [
        ("[wavefrom]", "line 2: wavefrom: unknown key; did you mean `waveform`?"),
        ("[channel]\nsnr = 3", "line 3: channel.snr: unknown key; did you mean `snr_db`?"),
        ("[channel]\nxyzzy = 3", "the keys here are snr_db, direct"),
        (
            "[frame]\nsample_rate = 1e6",
            "line 3: frame.sample_rate: unknown key; it belongs at the top",
        ),
        (
            "[[channel.repeaters]]\n\n[[channel.repeaters]]\ngian = 1",
            "line 5: channel.repeaters[1].gian: unknown key; did you mean `gain`?",
        ),
        ("waveform = 3", "found 3, but it must be a table"),
        ("sample_rate = inf", "found inf, but it must be a number from 1 to"),
        ("sample_rate = true", "found true"),
        (
            "[waveform]\nfft_size = 64",
            "line 3: waveform.fft_size: subcarriers = 72 is more than fft_size = 64",
        ),
        ("[waveform]\ncyclic_prefix = 129", "cyclic_prefix = 129 is more than fft_size = 128"),
        ("[waveform]\nfft_size = 128.5", "a whole number"),
        ("[waveform]\nmodulation = 'qspk'", "did you mean `qpsk`?"),
        ("[frame]\npayload_bytes = 0", "from 1 to 65535"),
        ("[frame]\npayload_bytes = 65536", "from 1 to 65535"),
        ("[frame]\ngap_samples = -1", "found -1"),
        ("[frame]\npilot_interval = 5", "one of 3, 7, 14, 28"),
        ("[channel]\ndirect = { taps = 2, profile = 'eva' }", "exactly one of"),
        ("[channel]\ndirect = {}", "exactly one of"),
        ("[channel]\ndirect = { fixed = [[0, 0]] }", "every tap is zero"),
        (
            "[channel]\ndirect = { fixed = [1, 0] }",
            "channel.direct.fixed[0]: found 1, but it must be a pair",
        ),
        ("[channel]\ndirect = { fixed = [[1, nan]] }", "channel.direct.fixed[0][1]: found NaN"),
        ("[channel]\ndirect = { fixed = [[1, 0]], rician_k_db = 3 }", "does not fade"),
        ("[channel]\ndirect = 'none'", "line 3: channel.direct: no signal gets through"),
        (
            "[channel]\nrepeaters = [{ inbound = { taps = 999 }, outbound = { taps = 999 } }]",
            "use fewer taps",
        ),
        ("[channel]\nslip = { every = 100 }", "one of `delete_samples` and"),
        ("[channel]\nslip = { every = 9, delete_samples = 9 }", "from 1 to 8"),
        ("[channel]\ntone = { level = 3 }", "did you mean `level_db`?"),
        ("channel.phase_noise_hz = 1\nreceiver.csi = 'perfect'", "line 3: receiver.csi"),
        ("[radio]\nfrequency = 2.45", "from 10000 to"),
        ("[radio]\ntx_gain = 3", "did you mean `tx_gain_db`?"),
        ("[radio]\nargs = \"driver=a\\u0000\"", "one line of text"),
        ("[radio]\nchannels = [1, 1]", "named twice"),
        ("[radio]\nchannels = 3", "a count of 1 or 2"),
        ("frame.gap_samples = 5\nradio.bursts = true", "line 2: frame.gap_samples: with radio"),
        ("[channel.repeaters]\ndelay = 1", "must be a list"),
        ("[channel]\nsnr_db = 1\nsnr_db = 2", "line 4: not valid TOML"),
        ("\"\\u001b[2J\" = 1", "line 2:  [2J: unknown key"),
    ] {
        let message = refusal(text, &[]);
        assert!(
            message.starts_with("f.toml, line ") && message.contains(expected),
            "{text}: {message}"
        );
    }
}

#[test]
fn overrides_take_values_words_and_list_items() {
    let overrides = [
        "waveform.modulation=16-QAM",
        "channel.repeaters.1.delay = 20",
        "channel.snr_db=none",
        "sample_rate=.5e6",
    ];
    let flowgraph = Flowgraph::load("repeater", &overrides).unwrap();
    assert_eq!(flowgraph.schedule.header.modulation, Modulation::Qam16);
    assert_eq!(
        (flowgraph.channel.multipath.extent.1, flowgraph.channel.snr_db, flowgraph.sample_rate),
        (30.0, None, 5e5)
    );
    assert!(Flowgraph::load("repeater", &["channel=none"]).unwrap().channel.multipath.is_wire());
    for (assignment, expected) in [
        (
            "waveform.fft_size=32",
            "f.toml, --set waveform.fft_size=32: waveform.fft_size: subcarriers = 72 is more",
        ),
        ("chanel.snr_db=1", "did you mean `channel`?"),
        ("channel.repeaters[0].delay=1", "the list has 0 items"),
        ("channel.direct={taps=", "not a valid TOML value"),
        ("version.x=1", "inside a plain value"),
    ] {
        let message = refusal("waveform.subcarriers = 72\nchannel.repeaters = []", &[assignment]);
        assert!(message.contains(expected), "{assignment}: {message}");
    }
}

#[test]
fn values_typed_loosely_read_the_same() {
    let read = |text| format!("{:?}", Flowgraph::parse("f.toml", text, &[]).unwrap());
    let loose = "version = '1'\nsample_rate = '3.84 MS/s'\nchannel.snr_db = '12 dB'\n\
                 channel.cfo_hz = '-4.5 kHz'\n\
                 waveform = { modulation = '16-QAM', fft_size = 256.0, spreading = 'No' }";
    let exact = "version = 1\nsample_rate = 3840000\nchannel = { snr_db = 12, cfo_hz = -4500 }\n\
                 waveform = { modulation = '16qam', fft_size = 256, spreading = false }";
    assert_eq!(read(loose), read(exact));
    assert!(refusal("sample_rate = '2 dB'", &[]).contains("found \"2 dB\""));
    for bare in ["sample_rate = 1.92 MHz", "waveform.modulation = QPSK # best"] {
        assert!(refusal(bare, &[]).contains("in quotes"), "{bare}");
    }
}

#[test]
fn the_text_that_recordings_carry_gives_the_same_settings() {
    let overrides = ["channel.direct={fixed=[[1e-7,-2]]}", r#"radio={clock_source='é "\ #'}"#];
    for name in built_in_names().split(", ") {
        let has_array = Flowgraph::load(name, &[]).unwrap().channel.array.is_some();
        let overrides = &overrides[usize::from(has_array)..];
        let flowgraph = Flowgraph::parse(name, built_in(name).unwrap(), overrides).unwrap();
        let again = Flowgraph::parse(name, &flowgraph.text, &[]).unwrap();
        assert_eq!(format!("{again:?}"), format!("{flowgraph:?}"));
    }
}

#[test]
fn files_saved_on_windows_read_the_same() {
    let text = format!("\u{FEFF}{}", REPEATER.replace('\n', "\r\n"));
    let utf16 =
        |order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect::<Vec<u8>>();
    let file = tempfile::NamedTempFile::new().unwrap();
    let load = |bytes: &[u8]| {
        std::fs::write(file.path(), bytes).unwrap();
        Flowgraph::load(file.path(), &[]).map(|flowgraph| format!("{flowgraph:?}"))
    };
    let latin1 = [REPEATER.as_bytes(), b"# 16.7 \xB5s"].concat();
    let pasted = REPEATER.replace(' ', "\u{A0}").replace('\n', "\r").into_bytes();
    for bytes in [
        latin1,
        pasted,
        text.clone().into_bytes(),
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
    ] {
        assert_eq!(load(&bytes).unwrap(), load(REPEATER.as_bytes()).unwrap());
    }
    assert!(load(&[b' '; 2 << 20]).unwrap_err().to_string().contains("1 MiB"));
}

#[test]
fn a_mangled_file_is_read_or_refused_with_a_line() {
    let inputs = (0..REPEATER.len(), 0usize..6, "[-0-9a-z\\[\\]{}=,.\"#\\n é]{0,4}");
    accepting(1500, 0.25, inputs, |(at, cut, put)| {
        let text =
            format!("{}{put}{}", &REPEATER[..at], REPEATER.get(at + cut..).unwrap_or_default());
        let read = Flowgraph::parse("f.toml", &text, &[]);
        if let Err(error) = &read {
            assert!(error.to_string().starts_with("f.toml, line "), "{error}");
        }
        read.is_ok()
    });
}

const EXTREMES: [&str; 13] =
    ["0", "1", "-100", "1e-300", "0.5", "8", "100", "1000", "1e4", "-1e4", "65535", "1e6", "1e300"];

/// One or two of these `keys`, each with an extreme value.
fn extremes_of(keys: &'static str) -> impl Strategy<Value = Vec<(&'static str, &'static str)>> {
    let keys: Vec<&str> = keys.split_whitespace().collect();
    prop::collection::vec((prop::sample::select(keys), prop::sample::select(&EXTREMES[..])), 1..3)
}

/// Runs two frames with these `settings`, unless they are refused. Says whether one arrived intact.
fn delivers(name: &str, settings: &[(&str, &str)], fixed: &[&str]) -> bool {
    let settings: Vec<String> =
        settings.iter().map(|(key, value)| format!("{key}={value}")).collect();
    let overrides: Vec<&str> =
        fixed.iter().copied().chain(settings.iter().map(String::as_str)).collect();
    let Ok(flowgraph) = Flowgraph::load(name, &overrides) else { return false };
    let link = Link::run(&flowgraph, &Options::default().frames(2)).unwrap();
    let report = crate::fuzzing::audited(link, 2, &flowgraph.text);
    assert!(report.warnings.iter().all(|warning| !warning.contains("NaN")));
    report.frames_ok > 0
}

#[test]
fn extreme_values_for_several_antennas_are_refused_or_run() {
    let keys = "sample_rate waveform.subcarriers waveform.cyclic_prefix channel.snr_db \
        channel.doppler_hz channel.correlation channel.taps channel.level_db \
        frame.lead_in_samples waveform.stations waveform.streams \
        waveform.sought_antennas waveform.most_delay receiver.antennas \
        channel.distance_m channel.path_loss_exponent channel.gain_at_1m_db \
        channel.stations.0.distance_m channel.stations.1.delay channel.stations.2.cfo_hz \
        waveform.antennas waveform.back_off waveform.sounding_symbols \
        channel.sounding_age_ms channel.sounding_snr_db";
    let inputs = (
        extremes_of(keys),
        prop::sample::select(&["receiver.csi=perfect", "receiver.csi=estimated"][..]),
        prop::sample::select(&["waveform.rule=haar", "waveform.rule=delay"][..]),
    );
    accepting(500, 0.15, inputs, |(settings, csi, rule)| {
        delivers("cooperative", &settings, &["frame.payload_bytes=9", csi, rule])
            | delivers("time-reversal", &settings, &["frame.payload_bytes=9", csi])
    });
}

#[test]
fn extreme_values_for_a_pair_of_antennas_are_refused_or_run() {
    let keys = "sample_rate waveform.block_size waveform.padding waveform.oversampling \
        waveform.fft_size waveform.cyclic_prefix frame.lead_in_samples channel.snr_db \
        channel.doppler_hz channel.level_db channel.clock_ppm channel.memory.1 \
        channel.rician_k_db channel.relay_snr_db channel.elements channel.phase_bits";
    let inputs = (
        extremes_of(keys),
        prop::sample::select(&["receiver.csi=perfect", "receiver.csi=estimated"][..]),
    );
    accepting(300, 0.15, inputs, |(settings, csi)| {
        ["relay", "reflector"]
            .map(|name| delivers(name, &settings, &["frame.payload_bytes=9", csi]))
            .contains(&true)
    });
}

#[test]
fn extreme_values_are_refused_or_run() {
    let keys = "sample_rate waveform.subcarriers waveform.cyclic_prefix frame.payload_bytes \
        channel.snr_db channel.doppler_hz channel.cfo_hz channel.clock_ppm \
        channel.direct.taps channel.direct.rician_k_db channel.repeaters.0.delay \
        channel.repeaters.0.gain channel.repeaters.1.gain channel.dc_db channel.level_db \
        channel.adc_bits channel.iq_gain_db channel.cfo_drift_hz_per_s \
        channel.phase_noise_hz channel.settling_us channel.tone.level_db \
        channel.interferer.fft_size channel.restart_frames channel.slip.insert_samples \
        channel.slip.delete_samples channel.driver_block_samples channel.read_samples";
    let inputs = (
        extremes_of(keys),
        prop::sample::select(&["receiver.csi=perfect", "receiver.csi=estimated"][..]),
    );
    accepting(600, 0.15, inputs, |(settings, csi)| delivers("repeater", &settings, &[csi]));
}
