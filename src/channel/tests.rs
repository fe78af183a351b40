use super::repeaters::Repeaters;
use super::*;
use crate::dsp::ZERO;
use crate::dsp::testing::{assert_close, cis, gaussian};
use crate::dsp::vector::{dot, energy};
use crate::runtime::testing::{batch_of, joined, run_block};
use num_complex::Complex32;

fn repeater(inbound: Hop, outbound: Hop, delay: f64, gain: f64) -> Branch {
    Branch::ideal(inbound, outbound, delay, gain)
}

fn multipath(branches: Vec<Branch>) -> Arc<Multipath> {
    Arc::new(Multipath::new(branches, 0.0).unwrap())
}

/// The taps for indices `0..count`.
fn draws(multipath: &Arc<Multipath>, count: u64) -> Vec<Vec<Complex32>> {
    let mut draws = Draws::new(multipath.fading.clone(), 3);
    let draw = |index| {
        let mut taps = multipath.signal.blank_taps();
        multipath.signal.taps(draws.gains(index), &mut taps);
        taps
    };
    (0..count).map(draw).collect()
}

/// Sends `input` through the block in pieces, with a frame starting every `period` samples.
fn filtered(
    multipath: &Arc<Multipath>,
    input: &[Complex32],
    period: usize,
    piece: usize,
) -> Vec<Complex32> {
    let batches = input.chunks(piece).enumerate().map(|(index, samples)| {
        let mut batch = batch_of(samples);
        for offset in
            (0..samples.len()).filter(|offset| (index * piece + offset).is_multiple_of(period))
        {
            let number = ((index * piece + offset) / period) as u64;
            batch.tags.add(offset, FrameStart { number, preamble: 0, samples: 0 });
        }
        batch
    });
    let channel = Channel { multipath: multipath.clone(), ..Channel::wire() };
    joined(&run_block(Repeaters::new(&channel, 1.0, 3), batches.collect()))
}

#[test]
fn the_delay_profile_is_that_of_equation_11() {
    let six = || Hop::equal_power(6);
    let multipath =
        multipath(vec![Branch::direct(Hop::equal_power(4)), repeater(six(), six(), 8.0, 2.0)]);
    assert_eq!(multipath.extent, (0.0, 18.0));
    let draws = draws(&multipath, 20_000);
    for (tap, &delay) in multipath.signal.delays.iter().enumerate() {
        let triangle = (6.0 - (delay as f32 - 13.0).abs()).max(0.0) / 36.0;
        let expected = (if delay < 4 { 0.25 } else { 0.0 } + 4.0 * triangle) / 5.0;
        let power = draws.iter().map(|taps| taps[tap].norm_sqr()).sum::<f32>() / 20_000.0;
        // A product of two Rayleigh gains has a relative deviation of √3 in power: 1.2 % here.
        assert!((power / expected - 1.0).abs() < 0.05, "delay {delay}: {power} for {expected}");
    }
}

#[test]
fn steady_branches_are_scaled_by_their_coherent_sum() {
    let echo =
        |hop: Hop, delay| vec![Branch::direct(Hop::flat()), repeater(hop, Hop::flat(), delay, 1.0)];
    assert_close(&draws(&multipath(echo(Hop::flat(), 0.0)), 1)[0], &[Complex32::ONE], 1e-5);
    assert_close(
        &draws(&multipath(echo(Hop::flat(), 5.0)), 1)[0],
        &[0.5f32.sqrt().into(); 2],
        1e-5,
    );
    assert!(Multipath::new(echo(Hop::fixed(&[-Complex32::ONE]), 0.0), 0.0).is_none());
    assert!(Multipath::new(Vec::new(), 0.0).is_none());
}

#[test]
fn a_rician_hop_has_its_k_factor() {
    let hop = Hop::equal_power(2).with_line_of_sight(6.0);
    let draws = draws(&multipath(vec![Branch::direct(hop)]), 20_000);
    let steady = (draws.iter().map(|taps| taps[0]).sum::<Complex32>() / 20_000.0).norm_sqr();
    let total = draws.iter().map(|taps| energy(taps)).sum::<f32>() / 20_000.0;
    // Both figures have a standard deviation under 1 %.
    assert!((total - 1.0).abs() < 0.02 && (steady / (total - steady) / 3.98 - 1.0).abs() < 0.03);
}

#[test]
fn profiles_have_the_standards_delay_spreads() {
    for (profile, spread_ns) in [(Profile::Epa, 43.0), (Profile::Eva, 357.0), (Profile::Etu, 991.0)]
    {
        let hop = Hop::profile(profile, 1e9);
        let moment = |p| {
            hop.paths
                .iter()
                .map(|path| f64::from(path.scatter).powi(2) * path.delay.powi(p))
                .sum::<f64>()
        };
        assert!((moment(0) - 1.0).abs() < 1e-6);
        assert!(((moment(2) - moment(1).powi(2)).sqrt() - spread_ns).abs() < 1.0, "{profile:?}");
    }
}

#[test]
fn a_fractional_delay_shifts_a_tone_by_exactly_that_much() {
    let multipath = multipath(vec![repeater(Hop::flat(), Hop::flat(), 2.3, 1.0)]);
    for frequency in [-0.35, 0.1, 0.3] {
        let tone = |delay: f64| {
            (0..200).map(|n| cis(frequency * (f64::from(n) - delay))).collect::<Vec<_>>()
        };
        let output = filtered(&multipath, &tone(0.0), 1000, 3);
        assert_eq!(output.len(), 203);
        assert_close(&output[20..180], &tone(2.3)[20..180], 2e-3);
    }
}

#[test]
fn each_frame_is_convolved_with_its_own_taps_and_rings_into_later_ones() {
    let hop = || Hop::equal_power(3);
    let multipath = multipath(vec![Branch::direct(hop()), repeater(hop(), hop(), 120.0, 1.0)]);
    let (input, taps) = (gaussian(1, 400), draws(&multipath, 8));
    let mut expected = vec![ZERO; 600];
    for (n, sample) in input.iter().enumerate() {
        for (delay, tap) in multipath.signal.delays.iter().zip(&taps[n / 50]) {
            expected[n + delay] += tap * sample;
        }
    }
    let whole = filtered(&multipath, &input, 50, 400);
    assert_close(&whole, &expected[..400], 1e-5);
    assert_eq!(filtered(&multipath, &input, 50, 7), whole);
}

#[test]
fn doppler_fading_has_clarkes_autocorrelation() {
    let doppler = 1e-3;
    let multipath = multipath(vec![Branch::direct(Hop::equal_power(1).with_doppler(doppler))]);
    let steady = vec![Complex32::ONE; 1_000_000];
    let gain = filtered(&multipath, &steady, 5000, 4096);
    assert_eq!(filtered(&multipath, &steady[..3000], 5000, 5), gain[..3000]);
    // J₀ at 0, 1, its first zero and its first minimum. 32 random bearings scatter it by about
    // 0.02.
    for (argument, bessel) in [(0.0, 1.0), (1.0, 0.7652), (2.405, 0.0), (3.832, -0.4028)] {
        let lag = (argument / (std::f64::consts::TAU * doppler)).round() as usize;
        let correlation = dot(&gain[lag..], &gain) / gain.len() as f32;
        assert!((correlation - bessel).norm() < 0.07, "{correlation} at {argument}");
    }
}

#[test]
fn correlated_branches_keep_unit_power_and_have_the_profile_that_is_computed() {
    let (three, sight) = (|| Hop::equal_power(3), || Hop::equal_power(2).with_line_of_sight(3.0));
    let branches = vec![
        Branch::direct(three()),
        repeater(three(), sight(), 1.0, 1.0),
        repeater(three(), sight(), 1.0, 2.0),
    ];
    for correlation in [0.0, 0.6, 1.0] {
        let multipath = Arc::new(Multipath::new(branches.clone(), correlation).unwrap());
        let (draws, profile) = (draws(&multipath, 20_000), multipath.delay_profile());
        assert!((profile.iter().map(|tap| tap.1).sum::<f64>() - 1.0).abs() < 1e-5);
        for (tap, (delay, expected)) in profile.into_iter().enumerate() {
            let power = draws.iter().map(|taps| taps[tap].norm_sqr()).sum::<f32>() / 20_000.0;
            // The deviation is at most 1.2 %, as above.
            assert!((f64::from(power) / expected - 1.0).abs() < 0.05, "{correlation}, {delay}");
        }
    }
}

#[test]
fn two_repeaters_correlate_by_the_square_of_their_hops_correlation() {
    let one = || Hop::equal_power(1);
    let branches = vec![repeater(one(), one(), 0.0, 1.0), repeater(one(), one(), 5.0, 1.0)];
    let draws = draws(&Arc::new(Multipath::new(branches, 0.8).unwrap()), 40_000);
    let product = draws.iter().map(|taps| taps[0] * taps[1].conj()).sum::<Complex32>() / 40_000.0;
    // Each has half the power. The mean product has a deviation of 0.008.
    assert!((2.0 * product - 0.64).norm() < 0.03, "{product}");
}

#[test]
fn a_repeaters_noise_passes_its_gain_filter_and_outbound_hop() {
    let grid = Grid { fft_size: 16, subcarriers: 16, cyclic_prefix: 0 };
    let noisy = Branch {
        filter: vec![0.5, 0.5],
        noise: Some(InputNoise::Fixed(0.1)),
        ..repeater(Hop::equal_power(4), Hop::fixed(&[Complex32::ONE, Complex32::I]), 3.0, 2.0)
    };
    let multipath = multipath(vec![Branch::direct(Hop::equal_power(1)), noisy]);
    let silence = vec![ZERO; 16 * 20_000];
    let mut noise = filtered(&multipath, &silence, 1000, 4096);
    assert_eq!(filtered(&multipath, &silence[..3000], 1000, 7), noise[..3000]);
    // The taps are (1, 1 + j, j)/√8 and the gain is 2/√5. Here and below, the deviation of a mean
    // power is under 0.8 %.
    let power = energy(&noise) / noise.len() as f32;
    assert!((power / (0.1 * 0.5 * 0.8) - 1.0).abs() < 0.03, "{power}");

    let (mut carriers, mut expected) = (noise.clone(), [ZERO; 16]);
    crate::dsp::ofdm::Demodulator::new(grid).demodulate(&mut noise, &mut carriers);
    let gains = Draws::new(multipath.fading.clone(), 3).gains(0).to_vec();
    Spectrum::new(grid, &Channel { multipath, ..Channel::wire() }).noise(&gains, &mut expected);
    for (carrier, expected) in expected.into_iter().enumerate() {
        let sum: f32 = carriers[carrier..].iter().step_by(16).map(|z| z.norm_sqr()).sum();
        assert!((sum / silence.len() as f32 / expected.re - 1.0).abs() < 0.03, "{carrier}");
    }
}

#[test]
fn a_surface_has_unit_power_in_its_band_under_every_rule() {
    let grid = Grid { fft_size: 384, subcarriers: 256, cyclic_prefix: 96 };
    for phases in [Phases::Ideal, Phases::Quantised { bits: 1 }, Phases::Random] {
        let hop = Hop::profile(Profile::Etu, 5.76e6);
        let paths = Array::reflected(6, phases, hop, grid).0.paths[0].clone();
        let (mut draws, mut response) = (Draws::new(paths.fading.clone(), 3), vec![ZERO; 256]);
        let mut spectrum = Spectrum::of(grid, paths);
        let power = |frame| {
            spectrum.signal(draws.gains(frame), &mut response);
            energy(&response) / 256.0
        };
        // A draw's power has a deviation of about 0.7, so 4 % is over three of the mean's.
        let mean = (0..4000).map(power).sum::<f32>() / 4000.0;
        assert!((mean - 1.0).abs() < 0.04, "{phases:?}: {mean}");
    }
}

#[test]
fn rician_paths_each_have_the_k_factor_and_no_mean() {
    let hop = Hop::equal_power(3).with_rician_paths(7.0);
    let draws = draws(&multipath(vec![Branch::direct(hop)]), 20_000);
    let k = 10f32.powf(0.7);
    for tap in 0..3 {
        let values: Vec<_> = draws.iter().map(|taps| taps[tap] * 3f32.sqrt()).collect();
        let fourth = values.iter().map(|value| value.norm_sqr().powi(2)).sum::<f32>() / 2e4;
        // Each mean has a deviation of 0.011 or less.
        assert!((fourth - (k * k + 4.0 * k + 2.0) / (k + 1.0).powi(2)).abs() < 0.04, "{fourth}");
        assert!(crate::dsp::vector::mean(&values).norm() < 0.03);
    }
}

#[test]
fn the_mean_spectrum_is_the_mean_over_draws() {
    let grid = Grid { fft_size: 32, subcarriers: 19, cyclic_prefix: 0 };
    let (two, sight) = (|| Hop::equal_power(2), || Hop::equal_power(2).with_line_of_sight(6.0));
    let notch = Hop::fixed(&[Complex32::ONE, Complex32::I]);
    let filter = crate::dsp::butterworth::impulse_response(4, 0.15);
    let branches = vec![
        Branch::direct(sight()),
        repeater(notch, sight(), 1.0, 1.0),
        repeater(sight(), sight(), 2.5, 1.0),
        Branch { filter, ..repeater(two(), two(), 30.0, 1.0) },
    ];
    for correlation in [0.0, 0.7] {
        let paths = Arc::new(Multipath::in_band(branches.clone(), correlation, grid).unwrap());
        let (mut draws, mut response) = (Draws::new(paths.fading.clone(), 3), [ZERO; 19]);
        let (mut spectrum, mut means) = (Spectrum::of(grid, paths.clone()), [0.0; 19]);
        for frame in 0..20_000 {
            spectrum.signal(draws.gains(frame), &mut response);
            means
                .iter_mut()
                .zip(response)
                .for_each(|(sum, h)| *sum += f64::from(h.norm_sqr()) / 2e4);
        }
        // A subcarrier's power has a relative deviation of at most √3, so its mean one of 1.2 %.
        for (mean, computed) in means.iter().zip(paths.mean_spectrum(grid)) {
            assert!((mean / computed - 1.0).abs() < 0.05, "{correlation}: {mean}, not {computed}");
        }
        assert!((means.iter().sum::<f64>() / 19.0 / paths.band_power - 1.0).abs() < 0.03);
    }
}
