//! The keys of `[channel]` for field conditions, with their defaults and limits.

use super::field::Field;
use super::{keys, settings};
use crate::channel::{
    Conditions, FrontEnd, Impulses, Neighbour, Oscillator, Recurring, Slip, Tone,
};
use crate::dsp::ofdm::Grid;
use crate::dsp::power_from_db;
use crate::error::Result;
use crate::link::SIGNAL_POWER;
use num_complex::Complex32;

/// The time constant of a board's warm-up. It bounds the drift of a long run.
const WARM_UP_SECONDS: f64 = 60.0;
/// The longest block of a driver, or slip, that the emulator holds in memory.
const LONGEST_BLOCK: usize = 1 << 20;
/// The most tones in `spurs`.
const MOST_SPURS: usize = 64;
/// The usual level of an impulse, above the signal.
const IMPULSE_DB: f64 = 30.0;
/// The grid of IEEE 802.11a.
const INTERFERER: Grid = Grid { fft_size: 64, subcarriers: 52, cyclic_prefix: 16 };

/// Levels are given against the signal's mean, which the paths multiply by `band_power`.
pub fn read(table: &Field, sample_rate: f64, band_power: f64) -> Result<Conditions> {
    let mut conditions = at_unit_gain(table, sample_rate)?;
    let Conditions { tone, spurs, interferer, neighbour, impulses, front_end, .. } =
        &mut conditions;
    let tones = tone.iter_mut().chain(spurs).map(|tone| &mut tone.power);
    let others = [
        interferer.as_mut().map(|it| &mut it.0),
        neighbour.as_mut().map(|it| &mut it.power),
        impulses.as_mut().map(|it| &mut it.power),
    ];
    tones.chain(others.into_iter().flatten()).for_each(|power| *power *= band_power);
    front_end.iter_mut().for_each(|front_end| front_end.dc *= band_power.sqrt() as f32);
    Ok(conditions)
}

fn at_unit_gain(table: &Field, sample_rate: f64) -> Result<Conditions> {
    let key = |name: &str| table.get(name).unless_none();
    let settling_us = key("settling_us").number(0.0..=1e6)?.unwrap_or(0.0);
    let settling_samples = (settling_us * 1e-6 * sample_rate).round() as u64;
    let tone = |table: Field| tone(&table, sample_rate);
    let form = format!(
        "a list of up to {MOST_SPURS} tones, as in [{{ level_db = 10, offset_hz = 200e3 }}]"
    );
    let spurs = key("spurs").items(0..=MOST_SPURS, &form)?.into_iter();
    let interferer = |table: Field| {
        let level = power(&table.get("level_db"))?.unwrap_or(SIGNAL_POWER);
        Ok((level, settings::grid(&table, INTERFERER)?))
    };
    Ok(Conditions {
        restart_frames: key("restart_frames").count(1..=1 << 24)?.map(|frames| frames as u64),
        driver_block: key("driver_block_samples").count(1..=LONGEST_BLOCK)?,
        settling_samples: Some(settling_samples).filter(|&samples| samples > 0),
        muted: !table.get("signal").flag()?.unwrap_or(true),
        oscillator: oscillator(table, sample_rate)?,
        tone: key("tone").optional_table(keys::TONE, tone)?,
        spurs: spurs.map(|spur| tone(spur.table(keys::TONE)?)).collect::<Result<_>>()?,
        lo_leakage: power(&key("lo_leakage_db"))?,
        neighbour: key("neighbour")
            .optional_table(keys::NEIGHBOUR, |table| neighbour(&table, sample_rate))?,
        impulses: key("impulses").optional_table(keys::IMPULSES, impulses)?,
        interferer: key("interferer").optional_table(keys::INTERFERER, interferer)?,
        front_end: Some(front_end(table)?).filter(|front_end| *front_end != FrontEnd::IDEAL),
        slip: key("slip").optional_table(keys::SLIP, slip)?,
        invalid: key("invalid")
            .optional_table(keys::INVALID, |table| recurring(&table, &table.get("samples")))?,
        read_samples: key("read_samples").count(1..=1 << 30)?,
    })
}

/// A power that is given in decibels above the signal's mean.
fn power(level_db: &Field) -> Result<Option<f64>> {
    Ok(level_db.number(-200.0..=100.0)?.map(|db| SIGNAL_POWER * power_from_db(db)))
}

fn tone(table: &Field, sample_rate: f64) -> Result<Tone> {
    let nyquist = sample_rate / 2.0;
    let offset_hz = table.get("offset_hz").number(-nyquist..=nyquist)?.unwrap_or(0.0);
    let power = power(&table.get("level_db"))?.unwrap_or(SIGNAL_POWER);
    Ok(Tone { power, frequency: offset_hz / sample_rate })
}

/// By default it fills the top tenth of the sampled band.
fn neighbour(table: &Field, sample_rate: f64) -> Result<Neighbour> {
    let Tone { power, frequency } = tone(table, sample_rate)?;
    let width_hz = table.get("bandwidth_hz").number(sample_rate / 1000.0..=sample_rate)?;
    let bandwidth = width_hz.map_or(0.1, |hertz| hertz / sample_rate);
    let is_placed = table.get("offset_hz").is_present();
    let frequency = if is_placed { frequency } else { (1.0 - bandwidth) / 2.0 };
    Ok(Neighbour { power, frequency, bandwidth })
}

fn impulses(table: Field) -> Result<Impulses> {
    let power = power(&table.get("level_db"))?.unwrap_or(SIGNAL_POWER * power_from_db(IMPULSE_DB));
    Ok(Impulses { power, when: recurring(&table, &table.get("samples"))? })
}

fn oscillator(table: &Field, sample_rate: f64) -> Result<Option<Oscillator>> {
    let fastest = sample_rate / 2.0 / WARM_UP_SECONDS;
    let drift = table.get("cfo_drift_hz_per_s").number(-fastest..=fastest)?.unwrap_or(0.0);
    let width = table.get("phase_noise_hz").number(0.0..=sample_rate / 100.0)?.unwrap_or(0.0);
    Ok((drift != 0.0 || width != 0.0).then_some(Oscillator {
        drift: drift / sample_rate.powi(2),
        warm_up: WARM_UP_SECONDS * sample_rate,
        line_width: width / sample_rate,
    }))
}

fn front_end(table: &Field) -> Result<FrontEnd> {
    let number = |key, limit: f64| Ok(table.get(key).number(-limit..=limit)?.unwrap_or(0.0));
    let amplitude = |key, limit| number(key, limit).map(|db| power_from_db(db / 2.0));
    let dc_power = power(&table.get("dc_db").unless_none())?.unwrap_or(0.0);
    let iq_phase_deg: Result<f64> = number("iq_phase_deg", 45.0);
    Ok(FrontEnd {
        iq_gain: amplitude("iq_gain_db", 10.0)?,
        iq_phase: iq_phase_deg?.to_radians(),
        dc: Complex32::new(0.8, 0.6) * dc_power.sqrt() as f32,
        level: amplitude("level_db", 120.0)?,
        bits: table.get("adc_bits").unless_none().count(2..=24)?.map(|bits| bits as u32),
    })
}

fn slip(table: Field) -> Result<Slip> {
    match [table.get("delete_samples"), table.get("insert_samples")] {
        [delete, insert] if delete.is_present() == insert.is_present() => Err(table.error(
            "a slip needs one of `delete_samples` and `insert_samples`, \
             as in { every = 100000, delete_samples = 300 }",
        )),
        [delete, _] if delete.is_present() => recurring(&table, &delete).map(Slip::Delete),
        [_, insert] => recurring(&table, &insert).map(Slip::Insert),
    }
}

fn recurring(table: &Field, samples: &Field) -> Result<Recurring> {
    let every = table.get("every").count(2..=1 << 31)?.unwrap_or(100_000);
    let samples = samples.count(1..=LONGEST_BLOCK.min(every - 1))?.unwrap_or(1);
    Ok(Recurring { every: every as u64, samples: samples as u64 })
}
