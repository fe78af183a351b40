//! The keys of `relay` and `reflector`, with their defaults and limits.

use super::array::{read_hop, refuse_on_cables};
use super::channel::SNR_RANGE_DB;
use super::field::Field;
use super::settings;
use crate::channel::{Array, Hop, Multipath, Phases};
use crate::dsp::ofdm::Grid;
use crate::dsp::{comb, power_from_db};
use crate::error::Result;
use crate::link::header::Scheme;
use crate::link::layout;
use crate::waveform::{Waveform, reflector, relay};

const LARGEST_FFT: usize = 16_384;
const FEWEST_SUBCARRIERS: usize = 32;
const LONGEST_MEMORY: usize = 255;
pub const MOST_ELEMENTS: usize = 65_536;
/// The most paths of a surface, and the most that move. Each is computed anew for each frame, or
/// many times in a frame.
const MOST_PATHS: [usize; 2] = [1 << 20, 4096];

pub fn relay(table: &Field, _: &Field) -> Result<(Waveform, Grid, Scheme)> {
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
pub fn relayed(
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

pub fn reflector(table: &Field, _: &Field) -> Result<(Waveform, Grid, Scheme)> {
    let size = table.get("fft_size").count(16..=LARGEST_FFT)?.unwrap_or(384);
    let usual = Grid { fft_size: size, subcarriers: 256, cyclic_prefix: size / 4 };
    let grid @ Grid { fft_size, subcarriers, cyclic_prefix } = settings::grid(table, usual)?;
    let prefixes = 2 * layout::head_delay(grid)..=fft_size / 3;
    let field = table.get("block_size");
    let block = field.count(1..=LARGEST_FFT)?.unwrap_or(32);
    let fits = |block: &usize| block.is_multiple_of(comb::PITCH) && subcarriers % block == 0;
    if !fits(&block) {
        let near = [(1..block).rfind(fits), (block..=subcarriers).find(fits)];
        let near: Vec<String> = near.into_iter().flatten().map(|it| it.to_string()).collect();
        let fix = match near.is_empty() {
            true => "make waveform.subcarriers a multiple of 4".into(),
            false => format!("make it {}", near.join(" or ")),
        };
        return Err(field.or(&table.get("subcarriers")).error(format_args!(
            "block_size = {block} must divide the {subcarriers} subcarriers, and be a multiple of \
             4; {fix}"
        )));
    } else if fft_size % 2 == 1 {
        let problem = "FBMC's columns lie half an FFT apart, so it must be even";
        return Err(table.get("fft_size").error(problem));
    } else if subcarriers < FEWEST_SUBCARRIERS {
        return Err(table
            .get("subcarriers")
            .error(format_args!("FBMC's pilots need {FEWEST_SUBCARRIERS} or more")));
    } else if !prefixes.contains(&cyclic_prefix) {
        return Err(table.get("cyclic_prefix").error(format_args!(
            "it must hold the delay between the antennas' heads, and the pilots resolve no more \
             than a third of fft_size; make it from {} to {}",
            prefixes.start(),
            prefixes.end()
        )));
    }
    let settings = reflector::Settings { block, elements: 0 };
    Ok((Waveform::Reflector(settings), grid, Scheme::Mirrored(block)))
}

/// Both surfaces, from `[channel]`. It completes the `settings`.
pub fn reflected(
    table: &Field,
    settings: &mut reflector::Settings,
    grid: Grid,
    sample_rate: f64,
    doppler_hz: f64,
) -> Result<(Array, Multipath)> {
    let Some(hop) = read_hop(table, sample_rate, doppler_hz)? else {
        return Ok(Array::cabled_pair());
    };
    let (field, bits) =
        (table.get("elements").unless_none(), table.get("phase_bits").unless_none());
    let elements = field.count(0..=MOST_ELEMENTS)?.unwrap_or(0);
    let most = MOST_PATHS[usize::from(doppler_hz > 0.0)] / hop.path_count();
    if elements > most {
        let moving = if doppler_hz > 0.0 { " and channel.doppler_hz" } else { "" };
        return Err(field.error(format_args!("with this profile{moving} it may be up to {most}")));
    }
    let given = bits.count(1..=16)?;
    let quantised = Phases::Quantised { bits: given.unwrap_or(2) as u32 };
    let names = [
        ("ideal", Phases::Ideal),
        ("quantised", quantised),
        ("random", Phases::Random),
        ("quantized", quantised),
    ];
    let phases = table.get("phases");
    let phases = phases.choice(&names).or_else(|_| phases.choice(&names[..3]))?;
    if given.is_some() && phases.is_some_and(|phases| phases != quantised) {
        return Err(bits.error("it goes only with channel.phases = \"quantised\""));
    }
    let usual = if given.is_some() { quantised } else { Phases::Ideal };
    settings.elements = elements;
    Ok(Array::reflected(elements, phases.unwrap_or(usual), hop, grid))
}
