//! The front end on synthetic samples, whose wanted part is known.

use super::*;
use crate::dsp::ofdm::Transform;
use crate::dsp::testing::{cases, cis, gaussian};
use crate::dsp::{ZERO, db_from_power, vector};
use crate::runtime::testing::{batch_of, joined, run_block};
use proptest::prelude::*;
use std::ops::Range;

const BAND: Band =
    Band { grid: Grid { fft_size: 128, subcarriers: 72, cyclic_prefix: 32 }, cfo_range: 0.0625 };
const LEN: usize = 1 << 17;

/// Gaussian samples of the given `power`, whose spectrum is flat over `band` and empty elsewhere.
fn band_limited(seed: u64, power: f32, band: Range<f64>) -> Vec<Complex32> {
    let mut bins = gaussian(seed, LEN);
    for (bin, value) in bins.iter_mut().enumerate() {
        if !band.contains(&spectrum::wrapped(bin as f64 / LEN as f64)) {
            *value = ZERO;
        }
    }
    Transform::inverse(LEN).apply(&mut bins);
    let gain = (power * LEN as f32 / vector::energy(&bins)).sqrt();
    bins.iter().map(|sample| sample * gain).collect()
}

/// A signal of unit power in the band, with noise 40 dB below it.
fn wanted() -> Vec<Complex32> {
    sum(&band_limited(1, 1.0, -0.28..0.28), &band_limited(2, 1e-4, -0.5..0.5))
}

fn tone(power: f32, frequency: f64) -> Vec<Complex32> {
    (0..LEN).map(|n| cis(frequency * n as f64) * power.sqrt()).collect()
}

fn sum(a: &[Complex32], b: &[Complex32]) -> Vec<Complex32> {
    a.iter().zip(b).map(|(a, b)| a + b).collect()
}

/// The output for batches of the given `sizes`, taken in turn, and the last findings.
fn cleaned(input: &[Complex32], sizes: &[usize]) -> (Vec<Complex32>, Findings) {
    let (mut rest, mut batches) = (input, Vec::new());
    for &size in sizes.iter().cycle() {
        let piece;
        (piece, rest) = rest.split_at(size.min(rest.len()));
        batches.push(batch_of(piece));
        if rest.is_empty() {
            break;
        }
    }
    let sent = run_block(FrontEnd::new(BAND, 1, true), batches);
    (joined(&sent), sent.last().unwrap().tags.first().unwrap())
}

/// The mean power of the difference. The ends are left out, where the interference starts and stops.
fn error_db(actual: &[Complex32], expected: &[Complex32]) -> f64 {
    assert_eq!(actual.len(), expected.len());
    let inner = 100..actual.len() - 100;
    let error = vector::distance(&actual[inner.clone()], &expected[inner.clone()]);
    db_from_power(f64::from(error) / inner.len() as f64)
}

#[test]
fn a_clean_signal_passes_bit_for_bit() {
    let with_dc = sum(&wanted(), &tone(3.0, 0.0));
    for input in [wanted(), with_dc, gaussian(3, LEN), vec![ZERO; 9000], wanted()[..77].into()] {
        assert!(cleaned(&input, &[5000]).0 == input);
    }
}

#[test]
fn spurs_are_measured_and_subtracted() {
    let spurs = [(10.0, 0.1234), (1.0, -0.0517), (0.1, 0.2011)];
    let input = spurs.iter().fold(wanted(), |input, &(power, at)| sum(&input, &tone(power, at)));
    let (output, findings) = cleaned(&input, &[5000]);
    // Each tone's amplitude and frequency are fitted to the signal too, at first over 4,096 samples.
    // The weakest is not subtracted until it has been tracked for 16,384 samples.
    let error = error_db(&output[17_000..], &wanted()[17_000..]);
    assert!(error < -30.0, "{error}");
    assert_eq!(findings.spurs.iter().filter(|spur| spur.power > 0.0).count(), spurs.len());
    for (found, (power, frequency)) in findings.spurs.iter().zip(spurs) {
        assert!((found.power / power - 1.0).abs() < 0.15, "{found:?}");
        assert!((f64::from(found.frequency) - frequency).abs() < 1e-6, "{found:?}");
    }
}

#[test]
fn a_spur_that_drifts_is_followed_and_one_that_stops_is_dropped() {
    // 100 Hz a second at 1.92 MS/s.
    let drifting = (0..LEN).map(|n| n as f64).map(|n| cis(0.07 * n + 1.36e-11 * n * n) * 3.0);
    let input = sum(&wanted(), &drifting.collect::<Vec<_>>());
    let error = error_db(&cleaned(&input, &[5000]).0, &wanted());
    // The tracker lags until that shows beside the signal. At a fixed frequency, the tone would be
    // 80° off by the end, and the error above 0 dB.
    assert!(error < -26.0, "{error}");

    let stopping = [input, wanted().repeat(3)].concat();
    assert!(cleaned(&stopping, &[5000]).0[3 * LEN..] == wanted());
}

#[test]
fn a_weak_spur_that_was_found_in_a_pause_does_not_disturb_the_signal() {
    let mut signal = wanted();
    signal[..30_000].fill(ZERO);
    let input = sum(&sum(&signal, &band_limited(7, 1e-7, -0.5..0.5)), &tone(1e-5, 0.1234));
    let (output, findings) = cleaned(&input, &[5000]);
    // Leaving the spur alone would give −50 dB.
    assert!(findings.spurs_until > 0 && error_db(&output, &signal) < -52.0);
}

#[test]
fn the_filter_rejects_a_neighbour_and_neither_delays_nor_bends_the_signal() {
    let signal = band_limited(1, 1.0, -0.28..0.28);
    let input = sum(&wanted(), &band_limited(4, 1000.0, 0.37..0.47));
    let (output, Findings { neighbour, .. }) = cleaned(&input, &[5000]);
    // What is left lies outside the band, so it may be as strong as 1 % of the signal.
    assert!(error_db(&output, &signal) < -20.0, "{}", error_db(&output, &signal));
    assert!((neighbour.frequency - 0.42).abs() < 0.005, "{neighbour:?}");
    assert!((neighbour.power / 1000.0 - 1.0).abs() < 0.2, "{neighbour:?}");
}

#[test]
fn an_impulse_is_replaced_by_what_the_samples_around_it_predict() {
    let mut input = wanted();
    let places = (3000..LEN - 200).step_by(4999);
    places.clone().for_each(|place| input[place] += cis(place as f64 * 0.37) * 31.6);
    let (output, findings) = cleaned(&input, &[5000]);
    assert_eq!([findings.impulses, findings.samples_blanked], [places.len() as u64; 2]);
    // Zeros in their place would each leave an error of one.
    assert!(vector::distance(&output, &wanted()) < 0.02 * places.len() as f32);
}

#[test]
fn blind_correction_finds_the_image_of_an_off_centre_signal() {
    let input = sum(&band_limited(5, 1.0, 0.05..0.3), &band_limited(6, 1e-3, -0.5..0.5));
    let corrected = |image: Complex32| {
        let impaired: Vec<_> = input.iter().map(|x| x + image * x.conj()).collect();
        joined(&run_block(BlindIq::new(), impaired.chunks(3000).map(batch_of).collect()))
    };
    let image = Complex32::new(0.05, -0.04);
    let expected: Vec<_> = input.iter().map(|x| x * (1.0 - image.norm_sqr())).collect();
    // The image starts at −24 dB.
    assert!(error_db(&corrected(image)[LEN / 2..], &expected[LEN / 2..]) < -60.0);
    assert!(corrected(ZERO) == input);
}

proptest! {
    #![proptest_config(cases(12))]
    #[test]
    fn the_output_does_not_depend_on_the_batches(
        sizes in prop::collection::vec(prop_oneof![1usize..40, 1usize..9000], 1..6),
        start in 0usize..30_000,
    ) {
        let mut crowd = sum(&band_limited(4, 100.0, -0.48..-0.4), &tone(5.0, 0.21));
        crowd[..start].fill(ZERO);
        (777..LEN).step_by(6007).for_each(|place| crowd[place] += 300.0);
        crowd[50_000] = f32::NAN.into();
        let input = &sum(&wanted(), &crowd)[..90_000];
        let (whole, findings) = cleaned(input, &[input.len()]);
        prop_assert!(findings.impulses > 9 && findings.spurs_until > 0 && findings.neighbour.taps > 0);
        prop_assert!(whole.len() == input.len() && whole.iter().all(|x| x.is_finite()));
        prop_assert!(cleaned(input, &sizes).0 == whole);
    }
}
