//! The keys of `reflector`.

use super::nearest_divisors;
use super::paths::read_hop;
use crate::channel::{Array, Multipath, Phases};
use crate::dsp::comb;
use crate::dsp::ofdm::Grid;
use crate::error::Result;
use crate::flowgraph::field::Field;
use crate::flowgraph::settings::{self, LARGEST_FFT};
use crate::link::layout;
use crate::link::scheme::Scheme;
use crate::waveform::{Waveform, reflector};

const FEWEST_SUBCARRIERS: usize = 32;
pub const MOST_ELEMENTS: usize = 65_536;
/// The most paths of a surface, and the most that move. Each is computed anew for each frame, or
/// many times in a frame.
const MOST_PATHS: [usize; 2] = [1 << 20, 4096];

pub fn read(table: &Field, _: &Field) -> Result<(Waveform, Grid, Scheme)> {
    let size = table.get("fft_size").count(16..=LARGEST_FFT)?.unwrap_or(384);
    let usual = Grid { fft_size: size, subcarriers: 256, cyclic_prefix: size / 4 };
    let grid @ Grid { fft_size, subcarriers, cyclic_prefix } = settings::grid(table, usual)?;
    let prefixes = 2 * layout::head_delay(grid)..=fft_size / 3;
    let field = table.get("block_size");
    let block = field.count(1..=LARGEST_FFT)?.unwrap_or(32);
    if !block.is_multiple_of(comb::PITCH) || !subcarriers.is_multiple_of(block) {
        let fix = match subcarriers.is_multiple_of(comb::PITCH) {
            true => format!("make it {}", nearest_divisors(subcarriers, comb::PITCH, block)),
            false => "make waveform.subcarriers a multiple of 4".into(),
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
pub fn array(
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
