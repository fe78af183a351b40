//! The radio profiles of `hardware/`, which are built into the binary.

use super::field::Field;
use super::radio::args;
use super::tree::Node;
use crate::error::Result;
use crate::io::radio::{Antennas, Profile};
use std::sync::OnceLock;

const FILES: [(&str, &str); 10] = [
    ("b210", include_str!("../../hardware/b210.toml")),
    ("n210", include_str!("../../hardware/n210.toml")),
    ("x310", include_str!("../../hardware/x310.toml")),
    ("limesdr-usb", include_str!("../../hardware/limesdr-usb.toml")),
    ("limesdr-mini", include_str!("../../hardware/limesdr-mini.toml")),
    ("limesuiteng", include_str!("../../hardware/limesuiteng.toml")),
    ("hackrf", include_str!("../../hardware/hackrf.toml")),
    ("pluto", include_str!("../../hardware/pluto.toml")),
    ("bladerf", include_str!("../../hardware/bladerf.toml")),
    ("rtlsdr", include_str!("../../hardware/rtlsdr.toml")),
];
const KEYS: &[&str] = &["version", "hardware", "args", "rx_gain_db", "tx_antenna", "rx_antenna"];

pub fn all() -> Result<&'static [Profile]> {
    static PROFILES: OnceLock<Result<Vec<Profile>>> = OnceLock::new();
    let read_all = || FILES.iter().map(|(name, text)| read(name, text)).collect();
    PROFILES.get_or_init(read_all).as_deref().map_err(Clone::clone)
}

/// The profile that `field` names, by its own name or that of a radio it covers.
pub fn named(field: &Field) -> Result<Option<&'static Profile>> {
    let own: Vec<_> = all()?.iter().map(|profile| (profile.name, profile)).collect();
    let covered =
        |profile: &'static Profile| profile.hardware.iter().map(move |key| (&**key, profile));
    let covered: Vec<_> = all()?.iter().flat_map(covered).collect();
    field.choice(&covered).or_else(|_| field.choice(&own))
}

fn read(name: &'static str, text: &str) -> Result<Profile> {
    let root = Node::parse(name, text)?;
    let table = Field::root(name, &root).table(KEYS)?;
    let hardware = table.get("hardware").items(1..=16, "a list of names")?;
    Ok(Profile {
        name,
        hardware: hardware
            .iter()
            .filter_map(|key| key.text().transpose())
            .collect::<Result<_>>()?,
        args: args(&table.get("args"))?.unwrap_or_default(),
        rx_gain_db: table.get("rx_gain_db").number(-200.0..=200.0)?.unwrap_or(0.0),
        tx_antenna: antennas(&table.get("tx_antenna"))?,
        rx_antenna: antennas(&table.get("rx_antenna"))?,
    })
}

/// One name, or a list of bands in rising order.
fn antennas(field: &Field) -> Result<Antennas> {
    if let Ok(name) = field.text() {
        return Ok(Antennas(name.map(|name| (f64::MAX, name)).into_iter().collect()));
    }
    let band = |band: Field| {
        let band = band.table(&["below_hz", "name"])?;
        let below = band.get("below_hz").number(0.0..=1e12)?.unwrap_or(f64::MAX);
        Ok((below, band.get("name").text()?.unwrap_or_default()))
    };
    field
        .items(1..=16, "a list of bands")?
        .into_iter()
        .map(band)
        .collect::<Result<_>>()
        .map(Antennas)
}
