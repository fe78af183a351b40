//! The keys of `cooperative`.

use super::MOST_TRANSMIT_ANTENNAS;
use super::paths::{Plan, read_hop};
use crate::channel::{Outlet, Station};
use crate::dsp::ofdm::Grid;
use crate::dsp::{db_from_power, power_from_db};
use crate::error::Result;
use crate::flowgraph::channel::LONGEST_DELAY;
use crate::flowgraph::field::Field;
use crate::flowgraph::{keys, settings};
use crate::link::scheme::{MOST_PORTS, Scheme};
use crate::link::sync::MOST_ANTENNAS;
use crate::text::units::counted;
use crate::waveform::Waveform;
use crate::waveform::cooperative::{self, Rule};

/// The paper's propagation constant, 1.35·10⁷, and its distance.
const USUAL_GAIN_AT_1M_DB: f64 = 71.303_337_684_950_06;
const USUAL_DISTANCE_M: f64 = 250.0;

pub fn read(table: &Field, receiver: &Field) -> Result<(Waveform, Grid, Scheme)> {
    let grid = settings::grid(table, Grid { fft_size: 128, subcarriers: 64, cyclic_prefix: 32 })?;
    let count =
        |key: &str, most: usize, usual| Ok(table.get(key).count(1..=most)?.unwrap_or(usual));
    let rules = [&Rule::NAMES[..], &[("centralised", Rule::Centralized)]].concat();
    let rule = table.get("rule");
    let rule =
        rule.choice(&rules).or_else(|_| rule.choice(&Rule::NAMES))?.unwrap_or(Rule::Gaussian);
    let stations: Result<usize> = count("stations", MOST_TRANSMIT_ANTENNAS, 3);
    let stations = stations?.min(if rule == Rule::Single { 1 } else { usize::MAX });
    let seed = table.get("weights_seed").unless_none().count(0..=u32::MAX as usize)?;
    let settings = cooperative::Settings {
        rule,
        stations,
        antennas_per_station: count("antennas_per_station", MOST_TRANSMIT_ANTENNAS, 4)?,
        streams: count("streams", MOST_PORTS, 2)?,
        sought_antennas: count("sought_antennas", 1024, 28)?,
        most_delay: table.get("most_delay").count(0..=grid.fft_size)?.unwrap_or(4),
        station: table.get("station").unless_none().count(0..=stations - 1)?,
        weights_seed: seed.map(|seed| seed as u64),
        receive_antennas: receiver.get("antennas").count(1..=MOST_ANTENNAS)?.unwrap_or(2),
        path_loss_exponent: 3.0,
    };
    check_antennas(settings, table, &receiver.get("antennas"))?;
    Ok((Waveform::Cooperative(settings), grid, Scheme::Streams(settings.streams)))
}

/// The rules of the paper's sections II, III and V.
fn check_antennas(own: cooperative::Settings, table: &Field, heard_on: &Field) -> Result<()> {
    let cooperative::Settings { rule, streams, antennas_per_station: each, .. } = own;
    let (all, sought, name) = (own.stations * each, own.sought_antennas, rule.name());
    let refuse = |keys: &[&str], problem: String| {
        let fields: Vec<Field> = keys.iter().map(|key| table.get(key)).collect();
        Err(fields.iter().fold(&fields[0], Field::or).error(problem))
    };
    let too_many = |what: String| format!("more streams than antennas: {streams}, and {what}");
    let antennas = |count: usize| counted(count as u64, "antenna");
    if streams > own.receive_antennas {
        let problem = too_many(format!("the receiver has {}", antennas(own.receive_antennas)));
        let fix = "lower waveform.streams or raise receiver.antennas";
        Err(table.get("streams").or(heard_on).error(format_args!("{problem}; {fix}")))
    } else if all > MOST_TRANSMIT_ANTENNAS {
        let problem =
            format!("the stations have {all} antennas, and the limit is {MOST_TRANSMIT_ANTENNAS}");
        refuse(&["stations", "antennas_per_station"], problem)
    } else if matches!(rule, Rule::Delay | Rule::Single) && streams > each {
        let problem = too_many(format!("under the rule `{name}` one station must send them all"));
        refuse(
            &["antennas_per_station", "streams", "rule"],
            format!("{problem}; make waveform.antennas_per_station {streams} or more"),
        )
    } else if streams > all {
        let problem = too_many(format!("the stations have {} in all", antennas(all)));
        let fix =
            "add some; to send only one station's part, keep them all and set waveform.station";
        refuse(&["streams", "stations", "antennas_per_station"], format!("{problem}; {fix}"))
    } else if rule.is_random() && streams > sought {
        let problem = too_many(format!("the code is made for {sought}"));
        refuse(
            &["sought_antennas", "streams"],
            format!("{problem}; raise waveform.sought_antennas"),
        )
    } else if rule == Rule::Haar && each > sought {
        let problem = format!(
            "`haar` needs at least as many sought_antennas, {sought}, as antennas_per_station, \
             {each}; raise waveform.sought_antennas"
        );
        refuse(&["sought_antennas", "antennas_per_station"], problem)
    } else if rule == Rule::AntennaSelection && !sought.is_multiple_of(each) {
        let problem = format!(
            "under `antenna-selection`, antennas_per_station = {each} must divide \
             sought_antennas = {sought}; make that {}",
            sought.next_multiple_of(each)
        );
        refuse(&["sought_antennas", "antennas_per_station"], problem)
    } else {
        Ok(())
    }
}

/// The stations and their paths, from `[channel]`. It completes the `settings`.
pub fn plan(
    table: &Field,
    settings: &mut cooperative::Settings,
    sample_rate: f64,
    doppler_hz: f64,
) -> Result<Plan> {
    let hop = read_hop(table, sample_rate, doppler_hz)?;
    let all: Vec<Station> = match hop {
        Some(_) => stations(table, settings, sample_rate)?,
        None => (0..settings.stations).map(|number| Station { number, ..Station::PLAIN }).collect(),
    };
    Ok(Plan {
        hop,
        gain: all.iter().map(|station| station.gain).sum(),
        all,
        own: settings.own_stations(),
        antennas_per_station: settings.antennas_per_station,
        outlet: Outlet::Places { first: 0, count: settings.receive_antennas },
    })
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
