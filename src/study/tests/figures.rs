//! What the SNR and Eb/N0 mean, perfect CSI under an SFO, and theory's warnings.

use super::*;
use crate::dsp::testing::q;
use crate::dsp::{db_from_power, power_from_db};
use std::f64::consts::PI;

#[test]
fn the_snr_of_steady_taps_is_that_on_the_occupied_subcarriers() {
    // The taps (1, −1) give subcarrier k a power that is proportional to sin²(π·k/128).
    let powers: Vec<f64> = (-36..36).map(|k| (PI * f64::from(k) / 128.0).sin().powi(2)).collect();
    let snr = power_from_db(10.0) * 72.0 / powers.iter().sum::<f64>();
    let known = powers.iter().map(|power| q((snr * power).sqrt())).sum::<f64>() / 72.0;
    let words = "wire waveform.spreading=false frame.payload_bytes=180 \
                 channel.direct={fixed=[[1,0],[-1,0]]}";
    for method in [Method::Waveform, Method::SemiAnalytic, Method::RareEvent] {
        assert_near(ber(words, method, 10.0, 0.02), known, 0.0, method.name());
    }
}

#[test]
fn fading_alone_leaves_the_noise_as_it_is() {
    for words in ["repeater", "vehicular", "wideband", "field", "channel.direct.rician_k_db=9"] {
        let multipath =
            link(&format!("{words} channel.phase_noise_hz=0 channel.cfo_drift_hz_per_s=0"))
                .channel
                .multipath;
        assert!(multipath.band_power == 1.0 && !multipath.is_band_shaped, "{words}");
    }
}

#[test]
fn ebn0_puts_each_waveform_on_the_textbook_curve() {
    // Proakis: the BER of BPSK and QPSK against Eb/N0 is one curve, in AWGN and for each order of
    // Rayleigh diversity. `rayleigh` takes QPSK's Es/N0 over all its branches.
    let (awgn, qpsk_db) = (|db: f64| q((2.0 * power_from_db(db)).sqrt()), db_from_power(2.0));
    let unit_paths = "channel.distance_m=1 channel.gain_at_1m_db=0 waveform.rule=single";
    let two_streams =
        format!("cooperative receiver.equalizer=zf waveform.antennas_per_station=2 {unit_paths}");
    let steady_relay = "relay channel.memory=[0,0,0] channel.rician_k_db=[100,100,100] \
                        channel.relay_snr_db=none";
    // The paper's K is exponential for one antenna, and a bit's SNR is K²·Eb/N0.
    let focused = |db: f64| {
        let term = |k: f64| (-k).exp() * awgn(db + db_from_power(k * k)) / 1e3;
        (0..20_000).map(|step| term((f64::from(step) + 0.5) / 1e3)).sum()
    };
    let cases: [(&str, &dyn Fn(f64) -> f64); 5] = [
        ("wire", &awgn),
        (&two_streams, &|db| rayleigh(db + qpsk_db, 1)),
        (
            "time-reversal waveform.antennas=1 waveform.back_off=1 channel.profile=independent",
            &focused,
        ),
        // The source and the relay each deliver Eb.
        (steady_relay, &|db| awgn(db + db_from_power(2.0))),
        ("reflector channel.elements=0 channel.profile=flat", &|db| rayleigh(db + qpsk_db, 2)),
    ];
    for (words, known) in cases {
        for modulation in ["bpsk", "qpsk"] {
            let words = format!("{words} waveform.modulation={modulation} frame.payload_bytes=60");
            let point = finish(&sweep(&words, Method::Waveform, 2.0, 0.06));
            assert_near(point.ber().unwrap(), known(point.ebn0_db()), 0.0, &words);
        }
    }
}

#[test]
fn perfect_csi_knows_what_an_sfo_does_to_the_edges_of_a_full_band() {
    let full = "waveform.subcarriers=128 waveform.modulation=16qam frame.payload_bytes=512";
    for (words, snr_db) in [
        (format!("wire {full} channel.clock_ppm=20"), 18.0),
        (format!("wire {full} channel.clock_ppm=-35 waveform.spreading=false"), 20.0),
        (
            "reflector waveform.subcarriers=384 channel.clock_ppm=20 frame.payload_bytes=1440"
                .into(),
            12.0,
        ),
    ] {
        let ber = |csi: &str| {
            let flowgraph = link(&format!("{words} receiver.csi={csi} channel.snr_db={snr_db}"));
            let bits = flowgraph.try_frames(100, 1).unwrap().moments[0];
            bits.e / bits.b
        };
        // Both meet the same channel and noise. Ignoring the edges costs a factor of three or more.
        let (perfect, estimated) = (ber("perfect"), ber("estimated"));
        assert!(perfect > 0.0 && perfect < estimated, "{words}: {perfect:e}, {estimated:e}");
    }
}

#[test]
fn theory_warns_where_it_leaves_the_waveform_and_only_there() {
    use Method::{Bound, Exact, HighSnr, LowSnr, SemiAnalytic};
    let (independent, one_each) = (
        "time-reversal channel.profile=independent",
        "cooperative waveform.antennas_per_station=1",
    );
    let collisions =
        format!("{one_each} waveform.rule=antenna-selection waveform.sought_antennas=2");
    let edges = "cooperative waveform.subcarriers=128 waveform.cyclic_prefix=100 channel.profile=flat \
                 channel.stations.*.delay=0.5";
    for (words, method, snr_db, warning) in [
        ("time-reversal", Exact, 10.0, Some("fade independently")),
        ("time-reversal channel.profile=flat", Exact, 10.0, Some("fade like 1.0")),
        ("time-reversal channel.taps=2 channel.profile=independent", Exact, 10.0, Some("like 2.0")),
        ("time-reversal channel.taps=80 channel.profile=independent", Exact, 10.0, Some("the ISI")),
        ("time-reversal waveform.back_off=1 waveform.subcarriers=128", Exact, 5.0, None),
        (independent, Exact, 5.0, None),
        ("cooperative channel.correlation=1", SemiAnalytic, 30.0, Some("correlation = 1")),
        ("cooperative channel.correlation=0.9999", SemiAnalytic, 20.0, Some("same signal")),
        ("cooperative channel.correlation=0.99", SemiAnalytic, 25.0, None),
        ("cooperative channel.correlation=1 waveform.streams=1", SemiAnalytic, 5.0, None),
        (&format!("{one_each} waveform.station=0"), SemiAnalytic, 20.0, Some("fewer antennas")),
        (&collisions, SemiAnalytic, 40.0, Some("pick the same")),
        (edges, SemiAnalytic, 30.0, Some("fractional delays")),
    ] {
        // The payload fills whole symbols.
        let words = format!("{words} frame.payload_bytes=64");
        let theory = finish(&sweep(&words, method, snr_db, 0.04));
        let (simulated, caveats) = (ber(&words, Method::Waveform, snr_db, 0.06), theory.caveats());
        let theory = theory.ber().unwrap();
        match warning {
            Some(warning) => {
                assert!(caveats.iter().any(|it| it.contains(warning)), "{words}: {caveats:?}");
                assert!(theory.high < simulated.low, "{words}: {theory:?}, {simulated:?}");
            }
            None => {
                assert!(caveats.is_empty(), "{words}: {caveats:?}");
                assert_near(simulated, theory.value, (theory.high - theory.low) / 4.0, &words);
            }
        }
    }
    let warns = |words, method, snr_db| !after(words, method, snr_db, 1).caveats().is_empty();
    assert!(warns(independent, HighSnr, -10.0) && !warns(independent, HighSnr, 10.0));
    assert!(warns(independent, LowSnr, 5.0) && !warns(independent, LowSnr, -15.0));
    assert!(warns("cooperative waveform.modulation=256qam", Bound, 35.0));
    assert!(!warns("cooperative", Bound, 35.0));
}
