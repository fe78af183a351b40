//! The keys of `time-reversal`.

use super::paths::{Plan, read_hop};
use super::{MOST_TRANSMIT_ANTENNAS, nearest_divisors};
use crate::channel::{Outlet, Station};
use crate::dsp::ofdm::Grid;
use crate::error::Result;
use crate::flowgraph::channel::SNR_RANGE_DB;
use crate::flowgraph::field::Field;
use crate::flowgraph::settings;
use crate::link::scheme::Scheme;
use crate::waveform::{Waveform, time_reversal};

/// A sounding has at least so many symbols of training by default.
const USUAL_SOUNDING: usize = 8;

pub fn read(table: &Field, receiver: &Field) -> Result<(Waveform, Grid, Scheme)> {
    let grid = settings::grid(table, Grid { fft_size: 256, subcarriers: 256, cyclic_prefix: 32 })?;
    let [antennas, back_off, sounding] =
        ["antennas", "back_off", "sounding_symbols"].map(|key| table.get(key));
    let antenna_count = antennas.count(1..=MOST_TRANSMIT_ANTENNAS)?.unwrap_or(2);
    let powers = [("per-antenna", false), ("total", true)];
    let settings = time_reversal::Settings {
        antennas: antenna_count,
        back_off: back_off.count(1..=16_384)?.unwrap_or(4),
        shares_power: table.get("power").choice(&powers)?.unwrap_or(false),
        sounding_symbols: sounding
            .count(1..=4096)?
            .unwrap_or(USUAL_SOUNDING.next_multiple_of(antenna_count)),
        sounding_age: 0,
        sounding_snr_db: None,
        is_elsewhere: false,
        has_bystander: receiver.get("bystander").flag()?.unwrap_or(true),
    };
    let (width, factor) = (grid.subcarriers, settings.back_off);
    if !width.is_multiple_of(factor) {
        return Err(back_off.or(&table.get("subcarriers")).error(format_args!(
            "back_off = {factor} must divide the {width} subcarriers; make it {}",
            nearest_divisors(width, 1, factor)
        )));
    } else if !settings.sounding_symbols.is_multiple_of(antenna_count) {
        return Err(sounding.or(&antennas).error(format_args!(
            "sounding_symbols = {} must be a multiple of the {antenna_count} antennas, or they \
             cannot be told apart",
            settings.sounding_symbols
        )));
    }
    Ok((Waveform::TimeReversal(settings), grid, Scheme::Focused(factor)))
}

/// The paths and the place, from `[channel]`. It completes the `settings`.
pub fn plan(
    table: &Field,
    settings: &mut time_reversal::Settings,
    sample_rate: f64,
    doppler_hz: f64,
) -> Result<Plan> {
    let hop = read_hop(table, sample_rate, doppler_hz)?;
    let oldest_ms = (1e12 / sample_rate).min(10_000.0);
    let age_ms = table.get("sounding_age_ms").number(0.0..=oldest_ms)?.unwrap_or(1.0);
    settings.sounding_age = (age_ms * 1e-3 * sample_rate).round() as u64;
    settings.sounding_snr_db = table.get("sounding_snr_db").unless_none().number(SNR_RANGE_DB)?;
    let places = [("focus", false), ("elsewhere", true)];
    settings.is_elsewhere = table.get("place").choice(&places)?.unwrap_or(false);
    Ok(Plan {
        hop,
        all: vec![Station::PLAIN],
        own: 0..1,
        antennas_per_station: settings.antennas,
        outlet: Outlet::Places { first: settings.is_elsewhere.into(), count: 1 },
        gain: settings.focused_power(),
    })
}
