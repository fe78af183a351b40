//! The relay against an independent model, and its receivers against each other.

use super::*;

/// An independent frequency-domain model's SNRs for 16-PSK, with the relay at 40 dB: by memories,
/// Rician factor and symbol error rate, those of MMSE and of the matched-filter bound.
const REFERENCE: [(&str, &str, f64, [f64; 2]); 8] = [
    ("3,2,1", "7", 1e-2, [22.1, 18.6]),
    ("3,2,1", "7", 1e-3, [26.7, 21.9]),
    ("3,2,1", "none", 1e-2, [22.4, 18.9]),
    ("3,2,1", "none", 1e-3, [26.9, 22.5]),
    ("2,3,1", "none", 1e-2, [22.4, 18.9]),
    ("2,3,1", "none", 1e-3, [26.7, 22.6]),
    ("3,1,1", "7", 1e-2, [22.3, 19.0]),
    ("3,1,1", "7", 1e-3, [26.8, 22.6]),
];

/// Frames of one pair of blocks.
fn words(more: &str) -> String {
    format!("relay frame.payload_bytes=52 {more}")
}

fn ser(words: &str, method: Method, snr_db: f64) -> Rate {
    finish(&sweep(words, method, snr_db, 0.05)).rates()[1].unwrap()
}

/// The errors among the bits and the symbols of the same frames, channels and noise.
fn errors(more: &str, snr_db: f64, frames: u64) -> [f64; 2] {
    let flowgraph = link(&format!("{} channel.snr_db={snr_db}", words(more)));
    let moments = flowgraph.try_frames(frames, 1).unwrap().moments;
    [0, 1].map(|kind| moments[kind].e / moments[kind].b)
}

#[test]
fn mmse_and_the_bound_are_within_half_a_decibel_of_the_reference() {
    for (memory, k_db, rate, [mmse, bound]) in REFERENCE {
        let words = words(&format!("channel.memory=[{memory}] channel.rician_k_db={k_db}"));
        // Samples would take long at the lower rate, and the next test ties theory to them.
        let linear = if rate > 5e-3 { Method::Waveform } else { Method::SemiAnalytic };
        for (method, snr_db) in [(linear, mmse), (Method::MatchedFilter, bound)] {
            let [below, above] = [-0.5, 0.5].map(|by| ser(&words, method, snr_db + by).value);
            assert!(below > rate && rate > above, "{words}, {method:?}: {below:e}, {above:e}");
        }
    }
}

#[test]
fn theory_gives_the_error_rates_of_the_samples_where_the_relay_is_noisy() {
    for more in [
        "channel.relay_snr_db=12 waveform.modulation=qpsk",
        "channel.relay_snr_db=18 waveform.modulation=16qam channel.memory=[0,6,2] \
         channel.rician_k_db=[10,\"none\",3] waveform.oversampling=1 waveform.padding=24",
    ] {
        let [samples, theory] =
            [Method::Waveform, Method::SemiAnalytic].map(|method| ser(&words(more), method, 16.0));
        assert_agree(samples, theory, more);
    }
}

#[test]
fn with_a_steady_noiseless_first_hop_flat_fading_gives_two_rayleigh_branches() {
    let more = "channel.memory=[0,0,0] channel.rician_k_db=100 channel.relay_snr_db=none \
                waveform.modulation=qpsk";
    let known = rayleigh(8.0 + 10.0 * 2f64.log10(), 2);
    assert_near(ber(&words(more), Method::Waveform, 8.0, 0.04), known, 0.0, more);
}

#[test]
fn the_second_stage_gains_0_7_db_and_iterating_comes_within_1_3_db_of_the_bound() {
    let of = |name: &str, snr_db| errors(&format!("receiver.equalizer={name}"), snr_db, 15_000)[1];
    // These share their channels, and the rate of each is good to 4 %, or a tenth of a decibel.
    let (mmse, two_stage) = (of("mmse", 22.2), of("two-stage", 21.5));
    assert!(two_stage < 0.9 * mmse && (mmse / 1e-2 - 1.0).abs() < 0.2, "{mmse}, {two_stage}");
    let bound = ser(&words(""), Method::MatchedFilter, 18.9).value;
    assert!(of("iterative", 20.2) < 0.9 * bound && of("iterative", 18.9) > bound);
}

#[test]
fn estimating_everything_costs_less_than_a_decibel_at_a_ber_of_one_percent() {
    for (name, snr_db) in [("mmse", 19.2), ("two-stage", 18.3), ("iterative", 17.0)] {
        let of = |csi: &str, snr_db: f64| {
            let more = format!("receiver.csi={csi} receiver.equalizer={name}");
            errors(&format!("{more} frame.payload_bytes=200"), snr_db, 700)[0]
        };
        let perfect = of("perfect", snr_db);
        assert!((perfect / 1e-2 - 1.0).abs() < 0.25, "{name}: {perfect}");
        assert!(of("estimated", snr_db + 1.0) < perfect, "{name}");
    }
}

#[test]
fn the_counts_are_those_of_the_papers_examples() {
    let of = |more: &str, column| gains(&words(more), column)[0].unwrap();
    let counts = |more| {
        ["mmse", "two_stage", "mlsd"]
            .map(|of| gains(&words(more), &format!("multiplications_{of}"))[0].unwrap())
    };
    assert_eq!(of("", "diversity_order"), 5.0);
    assert_eq!(counts("channel.memory=[3,1,1]")[..2], [640.0, 1095.0]);
    let [mmse, two_stage, _] = counts("channel.memory=[1,1,1] waveform.block_size=1024");
    assert_eq!((1e4 * (two_stage / mmse - 1.0)).round(), 3575.0);
    // With blocks of 150 points, sequence detection takes 78.51 % more.
    let more = "channel.memory=[1,2,2] waveform.block_size=1024 waveform.modulation=qpsk";
    let [_, two_stage, mlsd] = counts(more);
    assert_eq!((1e4 * (mlsd * 150.0 / 1016.0 / two_stage - 1.0)).round(), 7851.0);
}
