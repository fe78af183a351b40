//! The keys of `[channel]` for a waveform with several antennas, with their defaults and limits.

use super::channel::{LONGEST_DELAY, MOST_PATH_PAIRS, MOST_TAPS, SNR_RANGE_DB};
use super::field::Field;
use super::{keys, pairs};
use crate::channel::{Array, Hop, Multipath, Outlet, Profile, Station};
use crate::dsp::ofdm::Grid;
use crate::dsp::{db_from_power, power_from_db};
use crate::error::Result;
use crate::waveform::{Waveform, cooperative, time_reversal};

/// With so many taps of equal power, up to as many evenly spaced subcarriers fade independently.
const USUAL_TAPS: usize = 16;
/// The paper's propagation constant, 1.35·10⁷, and its distance.
const USUAL_GAIN_AT_1M_DB: f64 = 71.303_337_684_950_06;
const USUAL_DISTANCE_M: f64 = 250.0;
/// The most samples that the emulator remembers, over all pairs of antennas.
const LONGEST_MEMORY: f64 = 4e6;
/// The keys that mean nothing on cables.
const OF_THE_AIR: [&str; 12] = [
    "distance_m",
    "path_loss_exponent",
    "gain_at_1m_db",
    "stations",
    "correlation",
    "doppler_hz",
    "place",
    "rician_k_db",
    "relay_snr_db",
    "elements",
    "phases",
    "phase_bits",
];

/// The array, and what its paths lie within. It completes the `waveform`'s settings.
pub fn read(
    table: &Field,
    waveform: &mut Waveform,
    grid: Grid,
    sample_rate: f64,
    doppler_hz: f64,
) -> Result<Option<(Array, Multipath)>> {
    let one = Station::PLAIN;
    let (hop, all, own, antennas_per_station, outlet, gain);

    match waveform {
        Waveform::DftSOfdm => return Ok(None),
        Waveform::Relay(own) => {
            return pairs::relayed(table, own, grid, doppler_hz / sample_rate).map(Some);
        }
        Waveform::Reflector(own) => {
            return pairs::reflected(table, own, grid, sample_rate, doppler_hz).map(Some);
        }
        Waveform::Cooperative(settings) => {
            hop = read_hop(table, sample_rate, doppler_hz)?;
            all = match hop {
                Some(_) => stations(table, settings, sample_rate)?,
                None => (0..settings.stations).map(|number| Station { number, ..one }).collect(),
            };
            (own, antennas_per_station) = (settings.own_stations(), settings.antennas_per_station);
            outlet = Outlet::Places { first: 0, count: settings.receive_antennas };
            gain = all.iter().map(|station| station.gain).sum();
        }
        Waveform::TimeReversal(settings) => {
            hop = read_hop(table, sample_rate, doppler_hz)?;
            focus(table, settings, sample_rate)?;
            (all, own, antennas_per_station) = (vec![one], 0..1, settings.antennas);
            outlet = Outlet::Places { first: settings.is_elsewhere.into(), count: 1 };
            gain = settings.focused_power();
        }
    }
    let laid_out = Array::lay_out(&all, hop.as_ref(), grid);
    let (envelope, paths) = laid_out.ok_or_else(|| table.error("no signal gets through"))?;
    let array = Array {
        stations: all[own.clone()].to_vec(),
        paths: paths[own].to_vec(),
        least_delay: envelope.extent.0.ceil() as usize,
        antennas_per_station,
        outlet,
        correlation: table.get("correlation").number(0.0..=1.0)?.unwrap_or(0.0),
        gain: if hop.is_some() { gain } else { 1.0 },
        is_cabled: hop.is_none(),
    };
    let pairs = array.inputs() * array.outputs().max(2);
    let taps = pairs * hop.map_or(1, |hop| hop.path_count());
    if taps > MOST_PATH_PAIRS || pairs as f64 * envelope.extent.1 > LONGEST_MEMORY {
        return Err(table.error(format_args!(
            "with {pairs} pairs of antennas, each may have up to {} taps and a delay of up to \
             {:.0} samples; use fewer antennas, or shorter paths",
            MOST_PATH_PAIRS / pairs,
            LONGEST_MEMORY / pairs as f64
        )));
    }
    Ok(Some((array, envelope)))
}

/// Fails if there is a key that needs the air, which the absent `key` would give.
pub fn refuse_on_cables(table: &Field, key: &str, example: &str) -> Result<()> {
    let fields = OF_THE_AIR.map(|key| table.get(key).unless_none());
    fields.iter().find(|field| field.is_present()).map_or(Ok(()), |field| {
        Err(field.error(format_args!(
            "without channel.{key} the antennas are joined by cables; give one, as in {key} = \
             {example}, or remove this key"
        )))
    })
}

/// The hop between each pair of antennas; `None` for cables.
pub fn read_hop(table: &Field, sample_rate: f64, doppler_hz: f64) -> Result<Option<Hop>> {
    #[derive(Clone, Copy)]
    enum Shape {
        Independent,
        Flat,
        Standard(Profile),
    }
    let shapes = [("independent", Shape::Independent), ("flat", Shape::Flat)].into_iter();
    let shapes: Vec<_> =
        shapes.chain(Profile::NAMES.map(|it| (it.0, Shape::Standard(it.1)))).collect();
    let [profile, taps] = ["profile", "taps"].map(|key| table.get(key).unless_none());
    let hop = match (profile.choice(&shapes)?, taps.count(1..=MOST_TAPS)?) {
        (None, None) => return refuse_on_cables(table, "profile", "\"epa\"").map(|()| None),
        (None | Some(Shape::Independent), count) => Hop::equal_power(count.unwrap_or(USUAL_TAPS)),
        (Some(Shape::Flat), None) => Hop::equal_power(1),
        (Some(Shape::Standard(profile)), None) => Hop::profile(profile, sample_rate),
        (Some(_), Some(_)) => {
            let problem = "channel.taps goes only with channel.profile = \"independent\"";
            return Err(taps.or(&profile).error(problem));
        }
    };
    Ok(Some(hop.with_doppler(doppler_hz / sample_rate)))
}

/// Each station has the power gain `A·d^−ξ`. The list may be shorter or longer than their count.
fn stations(
    table: &Field,
    settings: &mut cooperative::Settings,
    sample_rate: f64,
) -> Result<Vec<Station>> {
    let exponent = table.get("path_loss_exponent").number(1.0..=8.0)?.unwrap_or(3.0);
    let at_1m_db =
        table.get("gain_at_1m_db").number(-200.0..=200.0)?.unwrap_or(USUAL_GAIN_AT_1M_DB);
    let distance =
        |table: &Field, usual| Ok(table.get("distance_m").number(0.1..=1e7)?.unwrap_or(usual));
    let usual: Result<f64> = distance(table, USUAL_DISTANCE_M);
    let (usual, nyquist) = (usual?, sample_rate / 2.0);
    let gain = |metres: f64| power_from_db(at_1m_db) * metres.powf(-exponent);
    let form = "a list of up to 256 stations, as in [{ distance_m = 300, delay = 2 }]";
    let mut all = Vec::new();
    for item in table.get("stations").unless_none().items(0..=256, form)? {
        let item = item.table(keys::STATION)?;
        all.push(Station {
            number: all.len(),
            gain: gain(distance(&item, usual)?),
            delay: item.get("delay").number(0.0..=LONGEST_DELAY)?.unwrap_or(0.0),
            carrier_offset: item.get("cfo_hz").number(-nyquist..=nyquist)?.unwrap_or(0.0)
                / sample_rate,
            is_on: item.get("enabled").flag()?.unwrap_or(true),
        });
    }
    let plain = |number| Station { number, gain: gain(usual), ..Station::PLAIN };
    all.extend((all.len()..settings.stations).map(plain));
    all.truncate(settings.stations);
    settings.path_loss_exponent = exponent;
    let total_db = db_from_power(all.iter().map(|station| station.gain).sum());
    if total_db.abs() > 200.0 {
        return Err(table.get("distance_m").error(format_args!(
            "the paths have a gain of {total_db:.0} dB, beyond ±200; check it and \
             channel.gain_at_1m_db"
        )));
    }
    Ok(all)
}

fn focus(table: &Field, settings: &mut time_reversal::Settings, sample_rate: f64) -> Result<()> {
    let oldest_ms = (1e12 / sample_rate).min(10_000.0);
    let age_ms = table.get("sounding_age_ms").number(0.0..=oldest_ms)?.unwrap_or(1.0);
    settings.sounding_age = (age_ms * 1e-3 * sample_rate).round() as u64;
    settings.sounding_snr_db = table.get("sounding_snr_db").unless_none().number(SNR_RANGE_DB)?;
    let places = [("focus", false), ("elsewhere", true)];
    settings.is_elsewhere = table.get("place").choice(&places)?.unwrap_or(false);
    Ok(())
}
