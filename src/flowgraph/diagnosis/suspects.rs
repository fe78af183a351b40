//! The settings that may be wrong, and the search for those with which an excerpt decodes.

use super::spectrum::{Band, Spectrum};
use super::trial::{Outcome, Setup};
use crate::flowgraph::{Flowgraph, built_in_names};
use crate::io::format::Format;
use crate::link::sync::clock_range;
use crate::waveform::Waveform;
use std::sync::Arc;

/// Each sample format, by the name that the advice gives it.
pub const FORMATS: [&str; 14] = [
    "cf32", "cs16", "cs8", "cu8", "cf64", "cs32", "cu16", "cu32", "cf32_be", "ci16_be", "cf64_be",
    "ci32_be", "cu16_be", "cu32_be",
];
/// The usual rates of LTE, RTL-SDR, Airspy, HackRF and USRP, in MS/s.
const RATES: [f64; 27] = [
    0.25, 0.5, 0.96, 1.0, 1.024, 1.25, 1.4, 1.8, 1.92, 2.0, 2.048, 2.4, 2.5, 2.56, 2.88, 3.0, 3.2,
    3.84, 4.0, 5.0, 6.0, 7.68, 8.0, 10.0, 15.36, 20.0, 30.72,
];
/// The FFT sizes and subcarriers of Wi-Fi, LTE, NR and the built-in flowgraphs.
const GRIDS: [(usize, usize); 14] = [
    (64, 48),
    (64, 52),
    (128, 64),
    (128, 72),
    (256, 144),
    (256, 180),
    (256, 256),
    (384, 256),
    (512, 300),
    (1024, 600),
    (1536, 900),
    (2048, 1200),
    (2048, 1272),
    (4096, 3276),
];
/// The usual cyclic prefixes, in 128ths of the FFT.
const PREFIXES: [usize; 5] = [32, 16, 9, 8, 64];
/// The spectrum does not show a signal that fills more than this share of the sample rate.
const FULL_BAND: f64 = 0.8;
/// Headers decode while the input holds this share of the signal's band.
const LEAST_HELD: f64 = 0.4;
/// The largest SFO that is tried.
pub const MOST_CLOCK_OFFSET: f64 = 0.0105;
/// DC that is this many times as strong as the rest is a suspect.
const STRONG_DC: f64 = 100.0;
/// Bounds the work on one excerpt.
const MOST_TRIALS: usize = 96;

/// Settings with which an excerpt decodes better than with the link's.
#[derive(Clone)]
pub struct Verdict {
    pub suspect: Suspect,
    pub outcome: Outcome,
}

#[derive(Clone)]
pub struct Suspect {
    pub setup: Setup,
    /// How its flowgraph differs from the link's, if it does.
    pub waveform: Option<OtherWaveform>,
}

#[derive(Clone)]
pub enum OtherWaveform {
    /// Assignments as for `--set`.
    Keys(Vec<String>),
    BuiltIn(String),
}

impl Outcome {
    fn is_better_than(self, other: Self) -> bool {
        match self.intact.abs_diff(other.intact) {
            // Where an excerpt's ends cut the frames can change their count by one.
            0 | 1 if (self.intact == 0) == (other.intact == 0) => {
                self.headers > 2 * other.headers
                    || 2 * self.headers > other.headers && self.snr > 2.0 * other.snr
            }
            _ => self.intact > other.intact,
        }
    }

    /// Whether it is so much better than the link's own outcome that chance is no explanation.
    fn clearly_beats(self, own: Self) -> bool {
        let is_far_cleaner = self.intact >= own.intact && self.snr > 8.0 * own.snr;
        match own.headers {
            0 => self.intact > 0 || self.headers > 1 || self.headers == 1 && self.snr == 0.0,
            _ => {
                2 * self.intact > 3 * own.intact + 3
                    || is_far_cleaner && self.headers >= own.headers
            }
        }
    }
}

/// The search in one excerpt.
pub struct Search<'a> {
    pub bytes: &'a Arc<[u8]>,
    /// The link's own settings, what they decode, and the spectrum that they see.
    pub own: &'a Setup,
    pub outcome: Outcome,
    pub spectrum: &'a Spectrum,
    /// The format may be wrong, and the transmitter may have other settings.
    pub is_raw: bool,
    pub is_remote: bool,
}

impl Search<'_> {
    pub fn verdict(&self) -> Option<Verdict> {
        let mut best: Option<Verdict> = None;
        // Lazily, so that the simpler explanations spare the work on the others.
        let groups: [&dyn Fn() -> Vec<Suspect>; 3] =
            [&|| self.misreadings(), &|| self.mistunings(self.own, self.spectrum), &|| {
                self.both_at_once()
            }];
        let mut trials = 0..MOST_TRIALS;
        for group in groups {
            for (suspect, _) in group().into_iter().zip(&mut trials) {
                let tried = self.test(suspect);
                let to_beat = best.as_ref().map_or(self.outcome, |best| best.outcome);
                if tried.outcome.clearly_beats(self.outcome)
                    && tried.outcome.is_better_than(to_beat)
                {
                    best = Some(tried);
                }
            }
            if best.as_ref().is_some_and(|best| 2 * best.outcome.intact > best.outcome.headers) {
                break;
            }
        }
        best
    }

    /// Decodes the excerpt. A frequency or a rate that was only guessed is then corrected by what
    /// the receiver measured.
    fn test(&self, mut suspect: Suspect) -> Verdict {
        let setup = &mut suspect.setup;
        let mut outcome = setup.decode(self.bytes);
        let range = clock_range(setup.flowgraph.schedule.grid);
        for _ in 0..2 {
            let is_shifted = setup.offset != self.own.offset;
            let is_stretched = setup.speed != 1.0 && (setup.speed - 1.0).abs() < MOST_CLOCK_OFFSET;
            let is_stretched = is_stretched || outcome.clock_offset.abs() > range;
            if outcome.headers == 0 || !(is_shifted || is_stretched) {
                break;
            }
            if is_shifted {
                setup.offset += outcome.carrier_offset * setup.signal().sample_rate;
                setup.offset -= setup.stream_rate * (setup.offset / setup.stream_rate).round();
            }
            if is_stretched {
                setup.speed *= 1.0 + outcome.clock_offset;
            }
            outcome = setup.decode(self.bytes);
        }
        Verdict { suspect, outcome }
    }

    fn in_other_formats(&self) -> impl Iterator<Item = Setup> {
        // Floats that are read as 32-bit integers pass a hard limiter, which helps against impulses.
        // Real integers would not all be valid floats.
        let are_floats =
            self.own.layout.format == Format::CF32 && self.outcome.progress.samples_invalid == 0;
        let is_limiter = move |name: &&str| are_floats && ["cs32", "cu32"].contains(name);
        let formats =
            FORMATS.into_iter().filter(move |it| !is_limiter(it)).filter_map(Format::named);
        formats.filter(|&format| self.is_raw && format != self.own.layout.format).map(|format| {
            let mut setup = self.own.clone();
            setup.layout.format = format;
            setup
        })
    }

    /// Swapped I and Q, each other format, DC, and a front end that is switched off.
    fn misreadings(&self) -> Vec<Suspect> {
        let own = || self.own.clone();
        let swapped =
            (self.outcome.headers == 0).then(|| Setup { swaps_iq: !self.own.swaps_iq, ..own() });
        let has_dc = self.spectrum.dc_power > STRONG_DC * self.spectrum.power;
        let without_dc = has_dc.then(|| Setup { removes_dc: true, ..own() });
        let mut cleaned = own();
        let was_off = !std::mem::replace(&mut cleaned.flowgraph.receiver.has_front_end, true);
        let others = without_dc.into_iter().chain(was_off.then_some(cleaned));
        let all = swapped.into_iter().chain(self.in_other_formats()).chain(others);
        all.map(|setup| Suspect { setup, waveform: None }).collect()
    }

    /// The rates, numerologies and offsets that fit the `spectrum`, with the fewest changes first.
    fn mistunings(&self, read: &Setup, spectrum: &Spectrum) -> Vec<Suspect> {
        let plain = |speed| Suspect { setup: Setup { speed, ..read.clone() }, waveform: None };
        let range = clock_range(read.flowgraph.schedule.grid);
        // The receiver measures an SFO of up to twice its range.
        let steps = (1..=(MOST_CLOCK_OFFSET / (3.0 * range)) as i32).map(f64::from);
        let clocks =
            steps.flat_map(|step| [step, -step]).map(|step| plain(1.0 + 3.0 * range * step));
        if self.outcome.headers > 0 && read.layout == self.own.layout {
            let is_off = self.outcome.clock_offset.abs() > range / 4.0;
            return std::iter::once(plain(1.0)).chain(clocks).filter(|_| is_off).collect();
        }
        let mut models = vec![plain(1.0)];
        if self.is_remote {
            models.extend(self.speeds().into_iter().map(plain));
            for (flowgraph, other) in other_waveforms(&read.flowgraph) {
                let setup = Setup { flowgraph, ..read.clone() };
                models.push(Suspect { setup, waveform: Some(other) });
            }
        }
        let mut ranked = Vec::new();
        for (model, is_swappable) in
            models.into_iter().map(|it| (it, true)).chain(clocks.map(|it| (it, false)))
        {
            for is_flipped in [false, true].into_iter().filter(|&flip| is_swappable || !flip) {
                let setup = Setup { swaps_iq: read.swaps_iq != is_flipped, ..model.setup.clone() };
                let is_own = setup.speed == 1.0 && model.waveform.is_none();
                for offset in offsets(&setup, spectrum, is_own) {
                    let changes = [!is_own, is_flipped, offset != read.offset];
                    let suspect =
                        Suspect { setup: Setup { offset, ..setup.clone() }, ..model.clone() };
                    ranked.push((changes.into_iter().filter(|&it| it).count(), suspect));
                }
            }
        }
        ranked.sort_by_key(|it| it.0);
        ranked.into_iter().filter(|it| it.0 > 0).map(|it| it.1).collect()
    }

    /// Those of a transmitter at a common rate, and those of a recording at one.
    fn speeds(&self) -> Vec<f64> {
        let (stream, modem) = (self.own.stream_rate, self.own.flowgraph.sample_rate);
        let mut speeds = vec![2.0, 0.5, 4.0, 0.25];
        let recorded = RATES.iter().filter(|_| self.is_raw).map(|rate| stream / (1e6 * rate));
        for speed in recorded.chain(RATES.map(|rate| 1e6 * rate / modem)) {
            if speeds.iter().chain([&1.0]).all(|known| (known / speed - 1.0).abs() > 1e-6) {
                speeds.push(speed);
            }
        }
        speeds
    }

    /// The mistunings of the other format in which a signal stands out most, if it does so more
    /// than in the link's.
    fn both_at_once(&self) -> Vec<Suspect> {
        let height = |it: &Spectrum| it.bands.iter().map(|band| band.height).fold(0.0, f64::max);
        let share = self.own.signal().bandwidth / self.own.stream_rate;
        let seen = |setup: Setup| (Spectrum::of(&setup.read(self.bytes), share), setup);
        let others = self.in_other_formats().filter(|_| self.outcome.headers == 0).map(seen);
        let best = others.max_by(|a, b| height(&a.0).total_cmp(&height(&b.0)));
        let best = best.filter(|best| height(&best.0) > height(self.spectrum));
        best.map_or_else(Vec::new, |(spectrum, setup)| self.mistunings(&setup, &spectrum))
    }
}

/// The offsets at which the `spectrum` may hold the signal of `setup`. Only for the link's own
/// waveform, `is_own`, are they searched widely.
fn offsets(setup: &Setup, spectrum: &Spectrum, is_own: bool) -> Vec<f64> {
    let (signal, rate) = (setup.signal(), setup.stream_rate);
    let (share, step) = (signal.bandwidth / rate, 1.5 * signal.margin);
    let around = |centre: f64, steps: i32| {
        let steps = (0..=steps * i32::from(is_own)).flat_map(|step| [step, -step]).skip(1);
        steps.map(move |count| centre + f64::from(count) * step)
    };
    let mut offsets = Vec::new();
    // Where a signal's aliases overlap, they stand out as a band at the edge.
    let is_filled = |band: &Band| band.width > 0.9 * FULL_BAND || band.is_at_edge();
    let may_be_filled = is_own || spectrum.bands.is_empty() || spectrum.bands.iter().any(is_filled);
    if (FULL_BAND..LEAST_HELD.recip()).contains(&share) && may_be_filled {
        offsets.extend(around(setup.offset, 12).filter(|offset| offset.abs() <= rate / 2.0));
    }
    for band in &spectrum.bands {
        let is_cut = is_own && band.is_at_edge() && band.width < share;
        let centre = match is_cut {
            true => band.centre + (share - band.width).copysign(band.centre) / 2.0,
            false if (0.8..1.25).contains(&(band.width / share)) => band.centre,
            false => continue,
        };
        // Swapping I and Q mirrors the spectrum.
        let centre = rate * centre.clamp(-0.5, 0.5) * if setup.swaps_iq { -1.0 } else { 1.0 };
        let apart = (centre - setup.offset).abs();
        offsets.extend((apart < 1.25 * signal.margin).then_some(setup.offset));
        offsets.extend(around(centre, 1).filter(|_| apart > 0.75 * signal.margin));
    }
    offsets.dedup();
    offsets
}

/// The link's waveform in the common sizes, and the built-in flowgraphs of the other kinds.
fn other_waveforms(own: &Flowgraph) -> Vec<(Flowgraph, OtherWaveform)> {
    let grid = own.schedule.grid;
    let (keys, own_sizes, mut sizes) = if let Waveform::Relay(relay) = own.waveform {
        let own = [grid.subcarriers, relay.padding, grid.fft_size / grid.subcarriers];
        let padded = |block| [4, 8, 16, 32].map(|padding| [block, padding]);
        let blocks = [own[0], 32, 64, 128, 256].into_iter().flat_map(padded);
        let sizes = blocks.flat_map(|[block, padding]| [1, 2, 4].map(|it| [block, padding, it]));
        (["block_size", "padding", "oversampling"], own, sizes.collect::<Vec<_>>())
    } else {
        let own = [grid.fft_size, grid.subcarriers, grid.cyclic_prefix];
        let scaled = [(own[0], own[1]), (2 * own[0], 2 * own[1]), (own[0] / 2, own[1] / 2)];
        let sizes = scaled.into_iter().chain(GRIDS).flat_map(|(fft, used)| {
            let count = if fft == own[0] { PREFIXES.len() } else { 3 };
            let prefixes = PREFIXES[..count].iter().map(move |share| fft * share / 128);
            prefixes.chain([own[2]]).map(move |prefix| [fft, used, prefix])
        });
        (["fft_size", "subcarriers", "cyclic_prefix"], own, sizes.collect())
    };
    let changed = |sizes: [usize; 3]| (0..3).filter(move |&key| sizes[key] != own_sizes[key]);
    sizes.sort_by_key(|&sizes| (changed(sizes).count(), sizes));
    sizes.dedup();
    let resized = sizes.into_iter().filter(|&sizes| sizes != own_sizes).filter_map(|sizes| {
        let set = |key: usize| format!("waveform.{}={}", keys[key], sizes[key]);
        let overrides: Vec<_> = (0..3).map(set).chain(["channel=none".into()]).collect();
        Some((own.with(&overrides).ok()?, OtherWaveform::Keys(changed(sizes).map(set).collect())))
    });
    let mut others: Vec<_> = resized.collect();

    let mut kinds = vec![own.waveform.kind()];
    for name in built_in_names().split(", ") {
        let text = crate::flowgraph::built_in(name).unwrap_or_default();
        let Ok(other) = Flowgraph::parse(name, text, &["channel=none"]) else { continue };
        if !kinds.contains(&other.waveform.kind())
            && other.expected().antennas == own.expected().antennas
        {
            kinds.push(other.waveform.kind());
            // A raw recording is read at the flowgraph's rate, whichever that is.
            let unscaled = Flowgraph { sample_rate: own.sample_rate, ..other.clone() };
            let scaled = Some(other).filter(|other| other.sample_rate != own.sample_rate);
            let named = |flowgraph| (flowgraph, OtherWaveform::BuiltIn(name.into()));
            others.splice(0..0, [unscaled].into_iter().chain(scaled).map(named));
        }
    }
    others
}
