//! The keys of `relay`.

use super::paths::refuse_on_cables;
use crate::channel::{Array, Hop, Multipath};
use crate::dsp::ofdm::Grid;
use crate::dsp::power_from_db;
use crate::error::Result;
use crate::flowgraph::channel::SNR_RANGE_DB;
use crate::flowgraph::field::Field;
use crate::flowgraph::settings::LARGEST_FFT;
use crate::link::scheme::Scheme;
use crate::waveform::{Waveform, relay};

const LONGEST_MEMORY: usize = 255;

pub fn read(table: &Field, _: &Field) -> Result<(Waveform, Grid, Scheme)> {
    let [block, padding, oversampling] =
        ["block_size", "padding", "oversampling"].map(|key| table.get(key));
    let size = block.count(16..=LARGEST_FFT)?.unwrap_or(64);
    let zeros = padding.count(0..=LARGEST_FFT / 2)?.unwrap_or(8);
    let factor = oversampling.count(1..=16)?.unwrap_or(2);
    if 2 * zeros > size {
        return Err(padding.or(&block).error(format_args!(
            "padding = {zeros} may fill up to half of block_size = {size}; lower the one or raise \
             the other"
        )));
    } else if factor * size > LARGEST_FFT {
        return Err(block.or(&oversampling).error(format_args!(
            "block_size times oversampling may be up to {LARGEST_FFT}; lower one of them"
        )));
    }
    let settings = relay::Settings {
        padding: zeros,
        is_half_duplex: table.get("half_duplex").flag()?.unwrap_or(true),
        memory: None,
        relay_snr_db: None,
    };
    // Beyond the padding, one symbol is for the delay of the second antenna's head, and one on each
    // side for the error of the timing.
    let cyclic_prefix = factor * (zeros + 3);
    let grid = Grid { fft_size: factor * size, subcarriers: size, cyclic_prefix };
    Ok((Waveform::Relay(settings), grid, Scheme::Relayed(zeros)))
}

/// The three hops and the relay, from `[channel]`. It completes the `settings`.
pub fn array(
    table: &Field,
    settings: &mut relay::Settings,
    grid: Grid,
    doppler: f64,
) -> Result<(Array, Multipath)> {
    let [memory, rician] = ["memory", "rician_k_db"].map(|key| table.get(key).unless_none());
    if !memory.is_present() {
        return refuse_on_cables(table, "memory", "[3, 2, 1]").map(|()| Array::cabled_pair());
    }
    let form = "the three memories [source to relay, relay to destination, source to destination]";
    let (mut lengths, mut k_db) = ([0; 3], [None; 3]);
    for (length, item) in lengths.iter_mut().zip(memory.items(3..=3, form)?) {
        *length = item.count(0..=LONGEST_MEMORY)?.unwrap_or(0);
    }
    let (longest, padding) = ((lengths[0] + lengths[1]).max(lengths[2]), settings.padding);
    if longest > padding {
        let size = Some(2 * longest).filter(|&size| size > grid.subcarriers);
        let size = size.map(|size| format!(", and waveform.block_size to {size} or more"));
        return Err(memory.error(format_args!(
            "the padding, {padding}, is shorter than the channel's memory, max(sr + rd, sd) = \
             {longest}; raise waveform.padding to {longest}{}",
            size.unwrap_or_default()
        )));
    }
    let form = "one number, for the hop from source to relay, or three, as in [7, 3, \"none\"]";
    let factors = if rician.is_list() { rician.items(3..=3, form)? } else { vec![rician] };
    for (k_db, item) in k_db.iter_mut().zip(factors) {
        *k_db = item.unless_none().number(-100.0..=100.0)?;
    }
    let hops = [0, 1, 2].map(|hop| {
        let rayleigh = Hop::equal_power(lengths[hop] + 1).with_doppler(doppler);
        let hop = k_db[hop].into_iter().fold(rayleigh, Hop::with_rician_paths);
        hop.stretched(grid.fft_size / grid.subcarriers)
    });
    settings.memory = Some(lengths);
    settings.relay_snr_db = table.get("relay_snr_db").unless_none().number(SNR_RANGE_DB)?;
    let array = Array::relayed(hops, settings.relay_snr_db.map(power_from_db));
    array.ok_or_else(|| table.error("no signal gets through"))
}
