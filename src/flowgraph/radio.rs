//! The keys of `[radio]`, with their defaults and limits.

use super::field::Field;
use super::{keys, profiles};
use crate::error::{Error, Result};
use crate::io::radio::args::Args;
use crate::io::radio::{Direction, GainSetting, MOST_CHANNELS, Profile, Settings, Side};
use crate::link::AMPLITUDE;

/// `is_borrowed` says that the text of the flowgraph is not the user's own.
pub fn read(table: Field, is_borrowed: bool) -> Result<Option<Settings>> {
    table.unless_none().optional_table(keys::RADIO, |table| {
        let key = |name: &str| table.get(name).unless_none();
        let profile = profiles::named(&key("profile"))?;
        let buffer_ms = key("buffer_ms").number(10.0..=2000.0)?.unwrap_or(250.0);
        let usual_back_off_db = -20.0 * f64::from(AMPLITUDE).log10();
        Ok(Settings {
            tx: side(&table, Direction::Tx, profile, is_borrowed)?,
            rx: side(&table, Direction::Rx, profile, is_borrowed)?,
            profile,
            profiles: profiles::all()?,
            sample_rate: key("sample_rate").number(1.0..=1e10)?,
            bandwidth: key("bandwidth").number(1e3..=1e10)?,
            lo_offset_hz: key("lo_offset_hz").number(-1e9..=1e9)?,
            back_off_db: key("back_off_db").number(0.0..=80.0)?.unwrap_or(usual_back_off_db),
            bursts: key("bursts").flag()?.unwrap_or(false),
            buffer_seconds: buffer_ms / 1e3,
            clock_source: key("clock_source").text()?,
            time_source: key("time_source").text()?,
            stream_args: args(&key("stream_args"))?.unwrap_or_default(),
        })
    })
}

pub fn args(field: &Field) -> Result<Option<Args>> {
    let parse = |text: String| Args::parse(&text).map_err(|problem| field.error(problem));
    field.text()?.map(parse).transpose()
}

fn side(
    table: &Field,
    direction: Direction,
    profile: Option<&Profile>,
    is_borrowed: bool,
) -> Result<Side> {
    let own = |name: &str| table.get(&format!("{}_{name}", direction.prefix())).unless_none();
    let own_or_shared = |name: &str| {
        Some(own(name)).filter(Field::is_present).unwrap_or_else(|| table.get(name).unless_none())
    };
    let given = args(&own_or_shared("args"))?.unwrap_or_default();
    let usual = profile.map(|profile| profile.args.clone()).unwrap_or_default();
    let is_other_driver = given.get("driver").is_some_and(|own| Some(own) != usual.get("driver"));
    let frequency = own_or_shared("frequency");
    Ok(Side {
        args: if is_other_driver { given } else { usual.overlaid(&given) },
        frequency: frequency.number(1e4..=1e11)?,
        is_borrowed: is_borrowed && !frequency.is_override(),
        gain: gain(&own("gain_db"), direction)?,
        antenna: own("antenna").text()?,
        channels: channels(&own_or_shared("channels"))?,
        has_given_channels: own_or_shared("channels").is_present(),
    })
}

/// A number of dB or, for a receiver, `"auto"`.
fn gain(field: &Field, direction: Direction) -> Result<Option<GainSetting>> {
    let is_auto = field.choice(&[("auto", ())]).is_ok_and(|word| word.is_some());
    match (field.number(-200.0..=200.0), direction) {
        (Ok(db), _) => Ok(db.map(GainSetting::Fixed)),
        (Err(_), Direction::Rx) if is_auto => Ok(Some(GainSetting::Auto)),
        (Err(error), Direction::Rx) => Err(Error::input(format!("{error}, or \"auto\""))),
        (Err(_), Direction::Tx) if is_auto => {
            Err(field.error("only the receiver has an AGC; give a number"))
        }
        (Err(error), Direction::Tx) => Err(error),
    }
}

/// A count, or a list of channels' numbers.
fn channels(field: &Field) -> Result<Vec<usize>> {
    if let Ok(count) = field.count(1..=MOST_CHANNELS) {
        return Ok((0..count.unwrap_or(1)).collect());
    }
    let items = field
        .items(1..=MOST_CHANNELS, "a count of 1 or 2, or a list of as many numbers, as in [1]")?;
    let numbers = items.iter().filter_map(|item| item.count(0..=63).transpose());
    match numbers.collect::<Result<Vec<_>>>()? {
        twice if twice.len() == 2 && twice[0] == twice[1] => {
            Err(field.error("a channel is named twice; name it once"))
        }
        channels => Ok(channels),
    }
}
