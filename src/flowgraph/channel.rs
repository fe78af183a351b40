//! The keys of `[channel]`, with their defaults and limits.

use super::field::Field;
use super::{conditions, keys, kinds};
use crate::channel::{Branch, Channel, Hop, InputNoise, Multipath, Profile, SHORT_KERNEL};
use crate::dsp::ofdm::Grid;
use crate::dsp::{butterworth, power_from_db};
use crate::error::Result;
use crate::waveform::Waveform;
use num_complex::Complex32;
use std::ops::RangeInclusive;
use std::sync::Arc;

pub const MOST_TAPS: usize = 1024;
const MOST_REPEATERS: usize = 1024;
/// Pairs of an inbound and an outbound path, over all branches. Each is computed for each frame.
pub const MOST_PATH_PAIRS: usize = 100_000;
const MOST_FILTERED_PAIRS: usize = 2_000_000;
/// Each takes a noise source and a convolution of its own.
const MOST_NOISY_REPEATERS: usize = 64;
pub const SNR_RANGE_DB: RangeInclusive<f64> = -100.0..=300.0;
pub const LONGEST_DELAY: f64 = 65_536.0;
pub const HIGHEST_GAIN: f64 = 1e6;
/// As a share of the sample rate.
const FASTEST_DOPPLER: f64 = 1e-3;

/// It completes the `waveform`'s settings with those that lie in this table.
pub fn read(
    table: Field,
    waveform: &mut Waveform,
    grid: Grid,
    sample_rate: f64,
) -> Result<Channel> {
    let table = table.unless_none().table(keys::CHANNEL)?;
    let hops = Hops { sample_rate, doppler_hz: 0.0 };
    let hops = Hops { doppler_hz: hops.doppler_hz(&table)?, ..hops };
    let (array, (multipath, repeaters)) =
        match kinds::array(&table, waveform, grid, sample_rate, hops.doppler_hz)? {
            Some((array, envelope)) => (Some(Arc::new(array)), (envelope, Arc::default())),
            None => (None, branches(&table, &hops, grid)?),
        };
    let (nyquist, band_power) = (sample_rate / 2.0, multipath.band_power);
    Ok(Channel {
        multipath: Arc::new(multipath),
        array,
        repeaters,
        snr_db: table.get("snr_db").unless_none().number(SNR_RANGE_DB)?,
        carrier_offset: table.get("cfo_hz").number(-nyquist..=nyquist)?.unwrap_or(0.0)
            / sample_rate,
        clock_offset: table.get("clock_ppm").number(-10_000.0..=10_000.0)?.unwrap_or(0.0) * 1e-6,
        conditions: conditions::read(&table, sample_rate, band_power)?,
    })
}

/// The direct path and the repeaters together, and each repeater as it is described.
fn branches(table: &Field, hops: &Hops, grid: Grid) -> Result<(Multipath, Arc<[Branch]>)> {
    let (direct, repeaters) = (table.get("direct"), table.get("repeaters"));
    let mut branches = Vec::new();
    if !direct.is_none() {
        branches.push(Branch::direct(hops.read(direct.clone())?));
    }
    let form = format!(
        "a list of up to {MOST_REPEATERS} repeaters, \
         as in [{{ inbound = {{ taps = 6 }}, delay = 8 }}]"
    );
    let first_repeater = branches.len();
    for repeater in repeaters.items(0..=MOST_REPEATERS, &form)? {
        branches.push(hops.repeater(&repeater.table(keys::REPEATER)?)?);
    }
    check_size(&repeaters, &branches)?;
    let correlation = correlation(&table.get("correlation"), &branches)?;
    let described = branches[first_repeater..].into();
    let multipath = Multipath::in_band(branches, correlation, grid).ok_or_else(|| {
        repeaters.or(&direct).error(
            "no signal gets through: every path is off, or they cancel; \
             add a path, switch one on or change a gain",
        )
    })?;
    Ok((multipath, described))
}

fn check_size(repeaters: &Field, branches: &[Branch]) -> Result<()> {
    let pairs = |branch: &Branch| branch.inbound.path_count() * branch.outbound.path_count();
    let total = |count: &dyn Fn(&Branch) -> usize| branches.iter().map(count).sum::<usize>();
    let limits = [
        ("inbound taps times outbound taps", total(&pairs), MOST_PATH_PAIRS, "use fewer taps"),
        (
            "inbound, outbound and filter taps, multiplied,",
            total(&|branch| pairs(branch) * branch.filter.len()),
            MOST_FILTERED_PAIRS,
            "use fewer taps or wider filters",
        ),
        (
            "the repeaters with noise",
            total(&|branch| branch.noise.is_some().into()),
            MOST_NOISY_REPEATERS,
            "give fewer of them noise",
        ),
    ];
    match limits.into_iter().find(|(_, count, limit, _)| count > limit) {
        Some((what, count, limit, fix)) => Err(repeaters
            .error(format_args!("{what} add up to {count}, and the limit is {limit}; {fix}"))),
        None => Ok(()),
    }
}

fn correlation(field: &Field, branches: &[Branch]) -> Result<f64> {
    let correlation = field.number(0.0..=1.0)?.unwrap_or(0.0);
    let hops = branches.iter().flat_map(|branch| [&branch.inbound, &branch.outbound]);
    let shifts: Vec<f64> = hops.filter_map(Hop::fading_shift).collect();
    if correlation > 0.0 && shifts.iter().any(|shift| *shift != shifts[0]) {
        return Err(field.error(
            "correlated hops must share one Doppler shift; set it only as channel.doppler_hz",
        ));
    }
    Ok(correlation)
}

/// What every hop inherits.
struct Hops {
    sample_rate: f64,
    doppler_hz: f64,
}

impl Hops {
    fn doppler_hz(&self, table: &Field) -> Result<f64> {
        Ok(table
            .get("doppler_hz")
            .number(0.0..=FASTEST_DOPPLER * self.sample_rate)?
            .unwrap_or(self.doppler_hz))
    }

    fn repeater(&self, table: &Field) -> Result<Branch> {
        let [snr, noise] = ["snr_db", "noise_db"].map(|key| table.get(key).unless_none());
        let noise = match (snr.number(SNR_RANGE_DB)?, noise.number(-200.0..=100.0)?) {
            (None, None) => None,
            (Some(snr_db), None) => Some(InputNoise::Fixed(power_from_db(-snr_db))),
            (None, Some(db)) => Some(InputNoise::Relative(power_from_db(db))),
            _ => {
                let problem = "snr_db and noise_db both set a repeater's noise; remove one";
                return Err(snr.or(&noise).error(problem));
            }
        };
        let filter = table.get("filter").unless_none();
        Ok(Branch {
            inbound: self.read(table.get("inbound"))?,
            outbound: self.read(table.get("outbound"))?,
            delay: table.get("delay").number(0.0..=LONGEST_DELAY)?.unwrap_or(0.0),
            gain: table.get("gain").number(0.0..=HIGHEST_GAIN)?.unwrap_or(1.0),
            is_on: table.get("enabled").flag()?.unwrap_or(true),
            filter: filter
                .optional_table(keys::FILTER, |table| self.filter(&table))?
                .unwrap_or_else(|| vec![1.0]),
            noise,
            kernel_half: SHORT_KERNEL,
        })
    }

    fn filter(&self, table: &Field) -> Result<Vec<f64>> {
        let order = table.get("order").count(1..=16)?.unwrap_or(5);
        let widths = 0.01 * self.sample_rate..=0.95 * self.sample_rate;
        let width = table.get("bandwidth_hz").number(widths)?.ok_or_else(|| {
            table.error("a filter needs its width, as in { order = 5, bandwidth_hz = 1.2e6 }")
        })?;
        Ok(butterworth::impulse_response(order, width / self.sample_rate / 2.0))
    }

    fn read(&self, table: Field) -> Result<Hop> {
        if !table.is_present() {
            return Ok(Hop::flat());
        }
        let table = table.table(keys::HOP)?;
        let [taps, profile, fixed, rician, doppler] =
            ["taps", "profile", "fixed", "rician_k_db", "doppler_hz"].map(|key| table.get(key));
        let hop = match (
            taps.count(1..=MOST_TAPS)?,
            profile.choice(&Profile::NAMES)?,
            fixed.is_present(),
        ) {
            (Some(taps), None, false) => Hop::equal_power(taps),
            (None, Some(profile), false) => Hop::profile(profile, self.sample_rate),
            (None, None, true) if rician.is_present() || doppler.is_present() => {
                return Err(rician
                    .or(&doppler)
                    .error("a fixed hop does not fade; remove this key, or use `taps`"));
            }
            (None, None, true) => return fixed_hop(&fixed),
            _ => {
                let problem = "a hop needs exactly one of `taps`, `profile` and `fixed`, as in \
                               { taps = 4 }; to change from one to another, set the whole hop";
                return Err(table.or(&taps).or(&profile).or(&fixed).error(problem));
            }
        };
        let hop = match rician.number(-100.0..=100.0)? {
            Some(k_db) => hop.with_line_of_sight(k_db),
            None => hop,
        };
        Ok(hop.with_doppler(self.doppler_hz(&table)? / self.sample_rate))
    }
}

fn fixed_hop(list: &Field) -> Result<Hop> {
    let mut taps = Vec::new();
    for tap in list.items(
        1..=MOST_TAPS,
        &format!("a list of 1 to {MOST_TAPS} taps, as in [[1, 0], [0, 0.5]]"),
    )? {
        let parts = tap.items(2..=2, "a pair [re, im]")?;
        let part =
            |index: usize| parts[index].number(-1e6..=1e6).map(|part| part.unwrap_or(0.0) as f32);
        taps.push(Complex32::new(part(0)?, part(1)?));
    }
    if taps.iter().all(|tap| tap.norm() < 1e-12) {
        return Err(list.error("every tap is zero; give one a value"));
    }
    Ok(Hop::fixed(&taps))
}
