//! The AGC in a closed loop with a simulated ADC, a driver's queue and a receiver.

use super::*;
use crate::dsp::power_from_db;
use crate::dsp::testing::gaussian;
use num_complex::Complex32;
use std::collections::VecDeque;

const RATE: f64 = 256e3;
/// The input is constant for so many samples, which make one frame of 4 ms.
const FRAME: usize = 1024;
const SILENT: f64 = -300.0;
/// Levels are in dBFS at a gain of 0 dB. This is that of the antenna's noise.
const NOISE_DB: f64 = -110.0;

/// The gain range, the gain to start from and the ADC's bits: of a B210, an N210, a LimeSDR, a
/// HackRF, a Pluto, a bladeRF and an RTL-SDR.
const RADIOS: [([f64; 2], f64, i32); 7] = [
    ([0.0, 76.0], 30.0, 12),
    ([0.0, 31.5], 15.0, 14),
    ([-12.0, 61.0], 30.0, 12),
    ([0.0, 116.0], 36.0, 8),
    ([0.0, 73.0], 30.0, 12),
    ([-15.0, 60.0], 30.0, 12),
    ([0.0, 49.6], 30.0, 8),
];

#[derive(Clone, Copy)]
struct Simulation {
    range_db: [f64; 2],
    start_db: f64,
    bits: i32,
    /// How long a step takes to show in the samples, and a frame to be reported.
    delay: f64,
    /// Samples at full scale at the start of each frame.
    impulse: usize,
}

const B210: Simulation =
    Simulation { range_db: [0.0, 76.0], start_db: 30.0, bits: 12, delay: 0.25, impulse: 0 };

/// The time and the new gain of each step.
type Steps = Vec<(f64, f64)>;

impl Simulation {
    /// `input` gives the levels of the link's own signal and of a neighbour at each time.
    fn run(self, seconds: f64, mut input: impl FnMut(f64) -> [f64; 2]) -> Steps {
        let radio = RxProperties {
            sample_rate: RATE,
            range_db: self.range_db,
            has_8_bit_adc: self.bits == 8,
        };
        let (mut agc, mut steps) = (Agc::new(radio, self.start_db, 0), Steps::new());
        let (noise, mut packet, mut heard) =
            (gaussian(1, 97 * FRAME), Batch::default(), VecDeque::new());
        let unit = f64::from(crate::dsp::vector::energy(&noise)) / noise.len() as f64;
        let adc_noise = power_from_db(-6.02 * f64::from(self.bits) - 1.8);
        let frames = noise.chunks(FRAME).cycle().take((seconds * RATE) as usize / FRAME);
        for (index, frame) in frames.enumerate() {
            let now = (index * FRAME) as f64 / RATE;
            let in_effect = steps.iter().rfind(|step| step.0 + self.delay <= now);
            let gain_db = in_effect.map_or(self.start_db, |step| step.1);
            let [own, neighbour] = input(now).map(|db| power_from_db(db + gain_db));
            let floor = power_from_db(NOISE_DB + gain_db) + adc_noise;
            let scale = ((own + neighbour + floor) / unit).sqrt() as f32;
            let convert = |part: f32| (scale * part + 0.003).clamp(-1.0, 1.0);
            packet.samples.clear();
            packet
                .samples
                .extend(frame.iter().map(|x| Complex32::new(convert(x.re), convert(x.im))));
            packet.samples[..self.impulse].fill(Complex32::new(1.0, -1.0));
            if own > 2.0 * floor && own + neighbour < 2.0 {
                heard.push_back(now);
            }
            while heard.front().is_some_and(|time| time + self.delay <= now) {
                agc.note_frame(heard.pop_front().unwrap());
            }
            if let Some(gain_db) = agc.measure(&packet) {
                steps.push((now + FRAME as f64 / RATE, gain_db));
                agc.gain_is_set(gain_db, (self.delay * RATE) as u64 + FRAME as u64);
            }
        }
        steps
    }

    /// Checks that no step shows after `by`, and that an input of `level_db` then lies in the
    /// window, or as near to it as the gain range allows.
    #[track_caller]
    fn assert_settled(self, steps: &Steps, by: f64, level_db: f64) {
        let (time, gain_db) = steps.last().copied().unwrap_or((f64::MIN, self.start_db));
        let [lowest, highest] = self.range_db;
        // The law goes by the peaks of short blocks, which lie up to 1 dB above the mean.
        let is_right = (level_db + gain_db >= -25.0 || gain_db > highest - 1.0)
            && (level_db + gain_db <= -8.0 || gain_db == lowest);
        assert!(
            time + self.delay <= by && is_right,
            "{level_db} dB, {:?}: {steps:?}",
            self.range_db
        );
    }
}

fn steps_after(steps: &Steps, time: f64) -> usize {
    steps.iter().filter(|step| step.0 > time).count()
}

#[test]
fn it_settles_within_two_seconds_from_any_gain_on_any_input() {
    for (range_db, usual_db, bits) in RADIOS {
        for (start_db, delay) in [(range_db[0], 0.01), (usual_db, 0.25), (range_db[1], 0.25)] {
            // From 10 dB above the noise, or the weakest that the ADC can show, to a clipping input.
            let weakest = (NOISE_DB + 10.0).max(10.0 - 6.0 * f64::from(bits) - range_db[1]);
            for level_db in (weakest as i32..=10).step_by(7).map(f64::from) {
                let simulation = Simulation { range_db, start_db, bits, delay, impulse: 0 };
                simulation.assert_settled(
                    &simulation.run(3.5, |_| [level_db, SILENT]),
                    2.0,
                    level_db,
                );
            }
        }
    }
}

#[test]
fn it_follows_a_lasting_change_in_either_direction_within_two_seconds() {
    for (before, after) in [(-70.0, -20.0), (-40.0, -65.0), (-30.0, -75.0)] {
        let steps = B210.run(9.0, |now| [if now < 5.0 { before } else { after }, SILENT]);
        B210.assert_settled(&steps, 7.0, after);
    }
}

#[test]
fn it_searches_again_for_a_signal_that_has_become_too_weak_to_decode() {
    let steps = B210.run(16.0, |now| [if now < 2.0 { -20.0 } else { -90.0 }, SILENT]);
    assert_eq!(steps_after(&steps, 2.0), steps_after(&steps, 11.9), "{steps:?}");
    B210.assert_settled(&steps, 14.0, -90.0);
}

#[test]
fn rayleigh_fading_does_not_make_it_hunt() {
    // At 0.5 Hz a fade outlasts the first hold time, so a few steps are needed to learn one.
    for (doppler_hz, most) in [(100.0, 0), (5.0, 1), (0.5, 4)] {
        let paths = gaussian(2, 16);
        let fading = |now: f64| {
            let turned = paths.iter().zip(1..).map(|(path, index)| {
                let hertz = doppler_hz * (0.77 * f64::from(index)).cos();
                path * Complex32::cis((std::f64::consts::TAU * hertz * now) as f32)
            });
            db_from_power(f64::from(turned.sum::<Complex32>().norm_sqr()) / 16.0)
        };
        let steps = B210.run(60.0, |now| [-70.0 + fading(now), SILENT]);
        assert!(steps_after(&steps, 2.0) <= most && !steps.is_empty(), "{doppler_hz}: {steps:?}");
    }
}

#[test]
fn gaps_between_bursts_do_not_make_it_hunt() {
    // A gap of over 10 s has to be learnt, at the cost of one burst.
    for (period, bursts_to_settle) in [(0.02, 100.0), (0.7, 3.0), (6.0, 2.0), (25.0, 3.0)] {
        for level_db in [-25.0, -70.0] {
            let input = |now: f64| [if now % period < 0.007 { level_db } else { SILENT }, SILENT];
            let steps = B210.run((6.0 * period).max(10.0), input);
            B210.assert_settled(&steps, bursts_to_settle * period, level_db);
        }
    }
}

#[test]
fn an_idle_input_leaves_room_for_a_strong_burst() {
    for (range_db, start_db, bits) in RADIOS {
        let steps = Simulation { range_db, start_db, bits, ..B210 }.run(30.0, |_| [SILENT; 2]);
        let noise_db = NOISE_DB + steps.last().unwrap().1;
        assert!(steps_after(&steps, 2.0) == 0 && noise_db < -37.0, "{steps:?}");
    }
}

#[test]
fn a_strong_neighbour_sets_the_gain_even_if_it_comes_and_goes() {
    for (period, settled) in [(0.01, 2.0), (0.5, 2.0), (3.0, 4.0), (12.0, 13.0)] {
        let steps = B210.run(100.0, |now| [-70.0, if now % period < 0.1 { -40.0 } else { SILENT }]);
        B210.assert_settled(&steps, settled, -40.0);
    }
}

#[test]
fn impulses_and_rare_short_bursts_are_ignored() {
    let clean = B210.run(10.0, |_| [-70.0, SILENT]);
    assert_eq!(
        Simulation { impulse: 100, ..B210 }.run(10.0, |_| [-70.0, SILENT]).len(),
        clean.len()
    );
    let bursts =
        |now: f64| [-70.0, if (now + 0.001) % 1.5 < 0.004 && now > 1.0 { -20.0 } else { SILENT }];
    assert_eq!(B210.run(10.0, bursts), clean);
}

#[test]
fn the_stronger_channel_decides_and_packet_sizes_do_not() {
    let (weak, strong) = (gaussian(3, 6000), gaussian(4, 6000));
    let first_step = |len: usize| {
        let radio = RxProperties { sample_rate: RATE, range_db: [0.0, 76.0], has_8_bit_adc: false };
        let (mut agc, mut packet) = (Agc::new(radio, 40.0, 0), Batch::default());
        weak.chunks(len).zip(strong.chunks(len)).find_map(|(weak, strong)| {
            packet.samples =
                weak.iter().map(|x| x * 0.01).chain(strong.iter().map(|x| x * 0.6)).collect();
            packet.set_antennas(2);
            agc.measure(&packet)
        })
    };
    // The second channel lies at -4.4 dBFS, which is 12 dB above the target.
    assert_eq!([1, 100, 129, 6000].map(first_step), [Some(28.0); 4]);
}
