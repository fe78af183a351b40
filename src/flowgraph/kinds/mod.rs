//! The keys that set one kind of waveform apart from another: a file for each, with their defaults
//! and limits.

mod cooperative;
mod paths;
mod reflector;
mod relay;
mod time_reversal;

pub use reflector::MOST_ELEMENTS;

use super::field::Field;
use super::{keys, settings};
use crate::channel::{Array, Multipath};
use crate::dsp::ofdm::Grid;
use crate::error::Result;
use crate::link::scheme::Scheme;
use crate::waveform::Waveform;

const MOST_TRANSMIT_ANTENNAS: usize = 256;
/// The most values that one symbol may have, over all its antennas or all its channels.
const LARGEST_SYMBOL: usize = 1 << 17;

type Reader = fn(&Field, &Field) -> Result<(Waveform, Grid, Scheme)>;

const KINDS: [(&str, Reader); 5] = [
    ("dft-s-ofdm", dft_s_ofdm),
    ("cooperative", cooperative::read),
    ("time-reversal", time_reversal::read),
    ("relay", relay::read),
    ("reflector", reflector::read),
];

/// The flowgraph's `waveform.kind`, or the default if that is absent or wrong.
pub fn name(root: &Field) -> &'static str {
    let kind = root.get("waveform").get("kind").choice(&KINDS.map(|kind| (kind.0, kind.0)));
    kind.ok().flatten().unwrap_or(KINDS[0].0)
}

/// Reads `[waveform]`, and the waveform's own keys of `[receiver]`.
pub fn read(root: &Field) -> Result<(Waveform, Grid, Scheme)> {
    let (table, receiver) = (root.get("waveform"), root.get("receiver").table(keys::RECEIVER)?);
    let kinds = KINDS.map(|kind| (kind.0, kind));
    let (kind, reader) = table.get("kind").choice(&kinds)?.unwrap_or(KINDS[0]);
    for (table, key, owners) in keys::OWNED {
        let field = root.get(table).get(key);
        if field.is_present() && !owners.contains(&kind) {
            let is_inherited =
                root.get("waveform").get("kind").is_override() && !field.is_override();
            let fix = match keys::home(key, kind) {
                // An override cannot remove a key.
                _ if is_inherited => {
                    let built_in = if kind == KINDS[0].0 { "repeater" } else { kind };
                    format!("remove it from the file, or start from the flowgraph `{built_in}`")
                }
                Some(home) => format!("here it belongs {home}"),
                None if (kind, table) == ("relay", "waveform") && owners.len() > 1 => {
                    "here the sizes are block_size, padding and oversampling".into()
                }
                None => "remove it".into(),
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

/// Reads the waveform's own keys of `[channel]`, and completes its settings. Returns its array, and
/// what that one's paths lie within.
pub fn array(
    table: &Field,
    waveform: &mut Waveform,
    grid: Grid,
    sample_rate: f64,
    doppler_hz: f64,
) -> Result<Option<(Array, Multipath)>> {
    let array = match waveform {
        Waveform::DftSOfdm => return Ok(None),
        Waveform::Cooperative(own) => {
            cooperative::plan(table, own, sample_rate, doppler_hz)?.lay_out(table, grid)
        }
        Waveform::TimeReversal(own) => {
            time_reversal::plan(table, own, sample_rate, doppler_hz)?.lay_out(table, grid)
        }
        Waveform::Relay(own) => relay::array(table, own, grid, doppler_hz / sample_rate),
        Waveform::Reflector(own) => reflector::array(table, own, grid, sample_rate, doppler_hz),
    };
    array.map(Some)
}

/// The divisors of `whole` on each side of `given` that are multiples of `step`, in words.
fn nearest_divisors(whole: usize, step: usize, given: usize) -> String {
    let fits = |count: &usize| count.is_multiple_of(step) && whole.is_multiple_of(*count);
    let near = [(1..given).rfind(fits), (given..=whole).find(fits)];
    near.into_iter().flatten().map(|count| count.to_string()).collect::<Vec<_>>().join(" or ")
}
