//! The keys of `[channel]`, with their defaults and limits.

use super::field::Field;
use super::{conditions, keys};
use crate::channel::{Branch, Channel, Hop, Multipath, Profile};
use crate::error::Result;
use num_complex::Complex32;
use std::sync::Arc;

const MOST_TAPS: usize = 1024;
const MOST_REPEATERS: usize = 1024;
/// Pairs of an inbound and an outbound path, over all branches. Each is computed for each frame.
const MOST_PATH_PAIRS: usize = 100_000;
const LONGEST_DELAY: f64 = 65_536.0;
/// As a share of the sample rate.
const FASTEST_DOPPLER: f64 = 1e-3;

pub fn read(table: Field, sample_rate: f64) -> Result<Channel> {
    if table.is_none() {
        return Ok(Channel::wire());
    }
    let table = table.table(keys::CHANNEL)?;
    let hops = Hops { sample_rate, doppler_hz: 0.0 };
    let hops = Hops { doppler_hz: hops.doppler_hz(&table)?, ..hops };
    let (direct, repeaters, snr) =
        (table.get("direct"), table.get("repeaters"), table.get("snr_db"));

    let mut branches = Vec::new();
    if !direct.is_none() {
        branches.push(Branch::direct(hops.read(direct.clone())?));
    }
    let form = format!(
        "a list of up to {MOST_REPEATERS} repeaters, \
         as in [{{ inbound = {{ taps = 6 }}, delay = 8 }}]"
    );
    for repeater in repeaters.items(0..=MOST_REPEATERS, &form)? {
        let repeater = repeater.table(keys::REPEATER)?;
        branches.push(Branch {
            inbound: hops.read(repeater.get("inbound"))?,
            outbound: hops.read(repeater.get("outbound"))?,
            delay: repeater.get("delay").number(0.0..=LONGEST_DELAY)?.unwrap_or(0.0),
            gain: repeater.get("gain").number(0.0..=1e6)?.unwrap_or(1.0),
        });
    }
    let pairs: usize = branches
        .iter()
        .map(|branch| branch.inbound.path_count() * branch.outbound.path_count())
        .sum();
    if pairs > MOST_PATH_PAIRS {
        return Err(repeaters.error(format_args!(
            "inbound taps times outbound taps add up to {pairs}, and the limit is \
             {MOST_PATH_PAIRS}; use fewer taps"
        )));
    }
    let multipath = Multipath::new(branches).ok_or_else(|| {
        repeaters.or(&direct).error(
            "no signal gets through: every path is off, or they cancel; \
             add a path or change a gain",
        )
    })?;
    let nyquist = sample_rate / 2.0;
    Ok(Channel {
        multipath: Arc::new(multipath),
        snr_db: snr.unless_none().number(-100.0..=300.0)?,
        carrier_offset: table.get("cfo_hz").number(-nyquist..=nyquist)?.unwrap_or(0.0)
            / sample_rate,
        clock_offset: table.get("clock_ppm").number(-10_000.0..=10_000.0)?.unwrap_or(0.0) * 1e-6,
        conditions: conditions::read(&table, sample_rate)?,
    })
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
                let problem =
                    "a hop needs exactly one of `taps`, `profile` and `fixed`, as in { taps = 4 }";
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
