//! The methods against each other, against closed forms, and against an independent model.

use super::*;
use crate::dsp::testing::q;
use crate::study::plan::Search;
use crate::study::{Goal, Stopped};
use Method::{MatchedFilter, RareEvent, SemiAnalytic, Waveform};

/// The independent model's BER and its standard error, from 0 dB in steps of 5.
const REFERENCE: [[(f64, f64); 5]; 3] = [
    [
        (2.066e-1, 6.3e-5),
        (1.014e-1, 6.1e-5),
        (3.122e-2, 3.9e-5),
        (5.695e-3, 1.4e-5),
        (6.609e-4, 4.2e-6),
    ],
    [
        (2.143e-1, 5.3e-5),
        (1.097e-1, 4.9e-5),
        (3.331e-2, 3.0e-5),
        (4.612e-3, 9.0e-6),
        (2.637e-4, 1.5e-6),
    ],
    [
        (2.141e-1, 4.6e-5),
        (1.097e-1, 4.2e-5),
        (3.246e-2, 2.6e-5),
        (3.859e-3, 6.9e-6),
        (1.425e-4, 8.3e-7),
    ],
];
/// The same from 25 dB, good to 2 %.
const TAIL: [[f64; 4]; 3] = [
    [5.53e-5, 3.77e-6, 2.23e-7, 1.11e-8],
    [7.19e-6, 1.30e-7, 2.04e-9, 3.19e-11],
    [1.91e-6, 1.50e-8, 1.13e-10, 1.02e-12],
];

#[test]
fn simulation_and_theory_match_the_independent_model() {
    for (channel, rows) in CHANNELS.into_iter().zip(REFERENCE) {
        for (step, (known, error)) in (0..).zip(rows) {
            let (snr_db, precision) = (5.0 * f64::from(step), if step < 3 { 0.02 } else { 0.06 });
            for method in [Waveform, SemiAnalytic] {
                let case = format!("{method:?} at {snr_db} dB with {channel}");
                assert_near(ber(channel, method, snr_db, precision), known, error, &case);
            }
        }
    }
}

#[test]
fn rare_events_match_the_independent_model_down_to_1e_12() {
    for (channel, rows) in CHANNELS.into_iter().zip(TAIL) {
        for (step, known) in (5..).zip(rows) {
            // A quarter is over three deviations at this precision.
            let found = ber(channel, RareEvent, 5.0 * f64::from(step), 0.15).value;
            assert!((found / known - 1.0).abs() < 0.25, "{found:e}, not {known:e}");
        }
    }
}

#[test]
fn theory_agrees_with_simulation_in_bits_and_symbols() {
    for (words, snr_db) in [
        ("", 14.0),
        ("waveform.modulation=8psk", 19.0),
        ("waveform.modulation=16qam", 21.0),
        ("waveform.modulation=bpsk", 10.0),
        ("waveform.modulation=16psk", 24.0),
        ("waveform.modulation=64qam", 27.0),
        ("receiver.equalizer=zf", 15.0),
        ("waveform.spreading=false", 14.0),
        ("channel.repeaters=[] channel.direct={fixed=[[1,0],[0.2,-0.6]]}", 11.0),
        ("channel.correlation=0.9", 14.0),
        ("channel.repeaters.*.snr_db=13", 20.0),
        ("channel.repeaters.0.noise_db=3 channel.repeaters.0.gain=2", 17.0),
        ("channel.repeaters.*.filter={order=3,bandwidth_hz=6e5}", 15.0),
        ("channel.repeaters.0.delay=8.5 channel.direct={profile=\"epa\",rician_k_db=3}", 14.0),
    ] {
        let rates = |method| finish(&sweep(words, method, snr_db, 0.04)).rates();
        let simulated = rates(Waveform);
        for theory in [SemiAnalytic, RareEvent].map(rates) {
            (0..2).for_each(|at| assert_agree(simulated[at].unwrap(), theory[at].unwrap(), words));
        }
    }
}

#[test]
fn the_interference_is_not_taken_as_gaussian() {
    // Two equal taps leave a null, and a few strong interfering symbols.
    let steady = "channel.repeaters=[] waveform.subcarriers=8 \
                  waveform.fft_size=16 waveform.cyclic_prefix=4 channel.direct={fixed=[[1,0],[0,0],[1,0]]}";
    let noise = 1e-3;
    let powers = (-4..4).map(|bin| 1.0 + (std::f64::consts::TAU * f64::from(bin) / 8.0).cos());
    let error: f64 = powers.map(|power| noise / (power + noise) / 8.0).sum();
    let gaussian = q(((1.0 - error) / error).sqrt());
    let [theory, simulated] = [SemiAnalytic, Waveform].map(|it| ber(steady, it, 30.0, 0.02));
    assert_agree(theory, simulated, steady);
    assert!(theory.high.max(simulated.high) < 0.95 * gaussian, "{theory:?}, {gaussian:e}");
}

#[test]
fn the_matched_filter_bound_is_that_of_ideal_combining() {
    // With every subcarrier in use, the taps are the branches.
    let four = "channel.repeaters=[] waveform.fft_size=72";
    for snr_db in [10.0, 50.0] {
        assert_near(ber(four, MatchedFilter, snr_db, 0.08), rayleigh(snr_db, 4), 0.0, four);
    }
    // The independent model reaches 1e-4 at 14.4 dB; rounding that to a tenth is ±4 %.
    assert_near(ber("", MatchedFilter, 14.4, 0.05), 1e-4, 2e-6, "two repeaters");
}

#[test]
fn without_fading_theory_is_the_gaussian_tail() {
    for method in [SemiAnalytic, RareEvent, MatchedFilter] {
        let rate = ber("channel=none", method, 17.0, 0.05);
        assert!(
            (rate.low..=rate.high).contains(&q(10f64.powf(0.85))) && rate.precision() < 0.01,
            "{rate:?}"
        );
    }
    let point = finish(&sweep("channel=none", RareEvent, 40.0, 0.05));
    assert_eq!((point.stopped(), point.ber().unwrap().high), (Some(Stopped::Floor), 1e-30));
}

#[test]
fn a_lost_frame_counts_as_half_its_bits_wrong() {
    let muted = "receiver.csi=estimated channel.signal=false";
    let point =
        finish(&Sweep { precision: None, trials: Some(50), ..sweep(muted, Waveform, 20.0, 0.0) });
    assert_eq!(point.rates().map(|rate| rate.unwrap().value), [0.5, 0.75, 1.0]);
    assert_eq!(point.sums().errors.frames_lost, 50);
}

#[test]
fn estimating_the_channel_or_overrunning_the_prefix_costs_errors() {
    let at = |words| ber(&format!("frame.payload_bytes=500 {words}"), Waveform, 12.0, 0.04);
    let (perfect, estimated) = (at(""), at("receiver.csi=estimated"));
    // A loss of 0.3 dB is about 12 % here.
    assert!(perfect.high < estimated.low && estimated.value < 1.25 * perfect.value);
    assert!(at("channel.repeaters.1.delay=40").low > 2.0 * perfect.high);
}

#[test]
fn planning_beats_the_papers_delays() {
    let search = Search {
        flowgraph: link(""),
        snr_db: 20.0,
        method: RareEvent,
        budget: 32.0,
        // Leaving out the short delays saves half the time.
        least_delay: 8,
        goal: Goal { precision: Some(0.03), trials: 200_000 },
        has_trial_limit: true,
        seed: 1,
        threads: 2,
    };
    let plan = search.run(&mut |_| Ok(())).unwrap();
    let (best, [gain, _]) = (&plan.best, plan.best.gains_over(&plan.present));
    assert!(gain.low > 0.08 && gain.low < gain.value && gain.value < gain.high);
    // The independent model's best is 1.22e-4, at (12, 22), to about 1 %.
    assert_near(best.by_method.ber().unwrap(), 1.22e-4, 1.5e-6, "the best delays");
    assert_near(best.by_receiver.ber().unwrap(), 1.22e-4, 1.5e-6, "their simulation");
    assert!(best.delays.iter().all(|delay| (8.0..=22.0).contains(delay)), "{:?}", best.delays);
}
