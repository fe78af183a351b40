//! The keys that set one waveform apart from another, with their defaults and limits.

use super::field::Field;
use super::{keys, pairs, settings};
use crate::dsp::ofdm::Grid;
use crate::error::Result;
use crate::link::header::{MOST_PORTS, Scheme};
use crate::link::sync::MOST_ANTENNAS;
use crate::text::units::counted;
use crate::waveform::cooperative::{self, Rule};
use crate::waveform::{Waveform, time_reversal};

const MOST_TRANSMIT_ANTENNAS: usize = 256;
/// The most values that one symbol may have, over all its antennas or all its channels.
const LARGEST_SYMBOL: usize = 1 << 17;
/// A sounding has at least so many symbols of training by default.
const USUAL_SOUNDING: usize = 8;

type Reader = fn(&Field, &Field) -> Result<(Waveform, Grid, Scheme)>;

const KINDS: [(&str, Reader); 5] = [
    ("dft-s-ofdm", dft_s_ofdm),
    ("cooperative", cooperative),
    ("time-reversal", time_reversal),
    ("relay", pairs::relay),
    ("reflector", pairs::reflector),
];

/// Reads `[waveform]`, and the waveform's own keys of `[receiver]`.
pub fn read(root: &Field) -> Result<(Waveform, Grid, Scheme)> {
    let (table, receiver) = (root.get("waveform"), root.get("receiver").table(keys::RECEIVER)?);
    let kinds = KINDS.map(|kind| (kind.0, kind));
    let (kind, reader) = table.get("kind").choice(&kinds)?.unwrap_or(KINDS[0]);
    for (table, key, owners) in keys::OWNED {
        let field = root.get(table).get(key);
        if field.is_present() && !owners.contains(&kind) {
            let fix = match (kind, table) {
                ("dft-s-ofdm", "channel") if keys::HOP.contains(&key) => {
                    "here it belongs in a hop, such as channel.direct"
                }
                ("relay", "waveform") if owners.len() > 1 => {
                    "here the sizes are block_size, padding and oversampling"
                }
                _ => "remove it",
            };
            return Err(field.error(format_args!(
                "it belongs to waveform.kind = {}, and this is {kind}; {fix}",
                owners.join(" or ")
            )));
        }
    }
    let (waveform, grid, scheme) = reader(&table, &receiver)?;
    let channels = scheme.ports() * waveform.combined_antennas().unwrap_or(1);
    let sizes = [
        ("the transmitting antennas", waveform.transmit_antennas()),
        ("streams times receiver.antennas", channels),
    ];
    match sizes.into_iter().find(|size| size.1 * grid.fft_size > LARGEST_SYMBOL) {
        Some((what, count)) => Err(table.get("fft_size").error(format_args!(
            "this times {what}, {count}, may be up to {LARGEST_SYMBOL}; lower one of them"
        ))),
        None => Ok((waveform, grid, scheme)),
    }
}

fn dft_s_ofdm(table: &Field, _: &Field) -> Result<(Waveform, Grid, Scheme)> {
    let grid = settings::grid(table, Grid { fft_size: 128, subcarriers: 72, cyclic_prefix: 32 })?;
    let spreads = table.get("spreading").flag()?.unwrap_or(true);
    Ok((Waveform::DftSOfdm, grid, if spreads { Scheme::Spread } else { Scheme::Plain }))
}

fn cooperative(table: &Field, receiver: &Field) -> Result<(Waveform, Grid, Scheme)> {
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

fn time_reversal(table: &Field, receiver: &Field) -> Result<(Waveform, Grid, Scheme)> {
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
        let divisors = || (1..=width).filter(|divisor| width.is_multiple_of(*divisor));
        let near = [divisors().rfind(|&it| it < factor), divisors().find(|&it| it > factor)];
        let near: Vec<String> = near.into_iter().flatten().map(|it| it.to_string()).collect();
        return Err(back_off.or(&table.get("subcarriers")).error(format_args!(
            "back_off = {factor} must divide the {width} subcarriers; make it {}",
            near.join(" or ")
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
