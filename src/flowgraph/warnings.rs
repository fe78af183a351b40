//! Warnings about settings that are valid but unwise.

use super::Flowgraph;
use super::Summary;
use crate::channel::Array;
use crate::link::header::{Header, PILOT_INTERVALS};
use crate::link::layout::{self, Spacing};
use crate::link::sync::{clock_range, search_range};
use crate::waveform::Waveform;
use std::f64::consts::TAU;

/// A true code rate below this share of its name is far from it. The names 3/4 and 5/6 lie so far
/// apart.
const NEAR_ITS_NAME: f64 = 0.9;
/// From so many whole symbols on, a payload weighs every subcarrier to within a tenth of its due.
const EVEN_SYMBOLS: usize = 10;

impl Flowgraph {
    pub(super) fn warnings(&self, summary: &Summary) -> Vec<String> {
        let (grid, channel, spread) = (self.schedule.grid, &self.channel, summary.delay_spread);
        let (prefix, estimated) = (grid.cyclic_prefix, !self.receiver.perfect_csi);
        let fits_prefix = spread <= summary.delay_budget as f64 + 1e-6;
        let scheme = self.schedule.header.scheme;
        let (part, factor) = if scheme.is_fbmc() { ("half of ", 2.0) } else { ("", 1.0) };
        let Spacing { lead, pitch, trail, .. } = Spacing::of(grid, scheme);
        let across = (self.schedule.header.segment_symbols() - 1) as f64 * pitch;
        let pilots_apart = (lead + across + trail) * grid.symbol_len() as f64;
        let array = channel.array.as_deref();
        let stations = || array.into_iter().flat_map(|array| &array.stations).filter(|it| it.is_on);
        let offsets = || stations().map(|station| station.carrier_offset);
        let turning =
            (offsets().fold(f64::MIN, f64::max) - offsets().fold(f64::MAX, f64::min)) / 2.0;
        let is_short = |array: &Array| {
            let on = stations().count();
            on < array.stations.len() && on * array.antennas_per_station < summary.streams
        };
        let needed = (factor * spread).ceil();
        let longest_prefix = grid.fft_size / if scheme.is_fbmc() { 3 } else { 1 };
        let larger_fft =
            if needed > longest_prefix as f64 { ", and waveform.fft_size with it" } else { "" };
        let has_closest_pilots = self.schedule.header.pilot_interval == PILOT_INTERVALS[0];
        let closer_pilots =
            if has_closest_pilots { "raise sample_rate" } else { "lower frame.pilot_interval" };
        let checks = [
            (
                !fits_prefix,
                format!(
                    "the last echo has a delay of {spread:.1} samples, beyond {part}the cyclic \
                     prefix of {prefix}, so symbols will interfere; shorten the delays or raise \
                     waveform.cyclic_prefix to {needed}{larger_fft}"
                ),
            ),
            (
                estimated && fits_prefix && spread > grid.fft_size as f64 / 2.0,
                "the echoes span over half the FFT, so the receiver can mistake their order; \
                 raise waveform.fft_size"
                    .into(),
            ),
            (
                estimated && channel.carrier_offset.abs() > search_range(grid),
                format!(
                    "channel.cfo_hz is beyond the ±{:.0} Hz that the receiver searches",
                    summary.cfo_range_hz
                ),
            ),
            (
                estimated && channel.clock_offset.abs() > clock_range(grid) * (1.0 + 1e-9),
                format!(
                    "channel.clock_ppm is beyond the ±{:.0} ppm that the receiver follows",
                    clock_range(grid) * 1e6
                ),
            ),
            // At one radian between pilots, a straight line misses the channel by about −22 dB.
            (
                estimated && TAU * channel.multipath.doppler * pilots_apart > 1.0,
                format!("at this Doppler the channel changes much between pilots; {closer_pilots}"),
            ),
            (
                estimated && TAU * turning * pilots_apart > 1.0,
                format!(
                    "the stations' carriers turn much against each other between pilots; \
                     {closer_pilots}, or lower their offsets"
                ),
            ),
            (
                array.is_some_and(is_short),
                "the stations that are switched on have fewer antennas than there are streams"
                    .into(),
            ),
        ];
        let found = checks.into_iter().filter_map(|(applies, warning)| applies.then_some(warning));
        found.chain(self.diluted_code()).chain(self.uneven_payload()).collect()
    }

    /// The warning for a code whose filling takes its rate far below its name.
    fn diluted_code(&self) -> Option<String> {
        let (grid, header) = (self.schedule.grid, self.schedule.header);
        let (above, below) = header.code.rate()?;
        let is_near = |header| {
            let least = NEAR_ITS_NAME * above as f64 / below as f64;
            layout::code(grid, header).is_some_and(|code| code.rate() >= least)
        };
        if is_near(header) {
            return None;
        }
        let symbols = layout::data_symbols(grid, header);
        let longer = (header.payload_bytes..=u16::MAX.into())
            .map(|payload_bytes| Header { payload_bytes, ..header });
        let fullest = longer.take_while(|&it| layout::data_symbols(grid, it) == symbols).last();
        let fix = match fullest.filter(|&fullest| is_near(fullest)) {
            Some(fullest) => format!("raise frame.payload_bytes to {}", fullest.payload_bytes),
            None => "use fewer subcarriers or a lower modulation".into(),
        };
        Some(format!(
            "the true code rate is {:.2}, far below that of {}, because parity fills the last \
             data symbol; {fix}",
            self.code_rate(),
            header.code.name()
        ))
    }

    /// The warning for a short payload that lies on only some of a set of unequal subcarriers.
    /// Spreading and a code both take a payload over all of them.
    fn uneven_payload(&self) -> Option<String> {
        let (grid, header) = (self.schedule.grid, self.schedule.header);
        let symbol_bits = layout::symbol_points(grid, header.scheme) * header.modulation.bits();
        let is_even = |bytes: &usize| {
            (8 * bytes).is_multiple_of(symbol_bits) || 8 * bytes >= EVEN_SYMBOLS * symbol_bits
        };
        let is_spread = header.scheme.is_spread() || header.code.rate().is_some();
        if is_spread || is_even(&header.payload_bytes) || !self.has_unequal_subcarriers() {
            return None;
        }
        let even = (header.payload_bytes..=u16::MAX.into()).find(is_even);
        Some(format!(
            "the payload fills {:.2} data symbols, so its BER weighs the subcarriers unevenly and \
             can miss a steady notch or a tone, which theory would count; {}",
            (8 * header.payload_bytes) as f64 / symbol_bits as f64,
            even.map_or("use fewer subcarriers".into(), |bytes| format!(
                "raise frame.payload_bytes to {bytes}"
            ))
        ))
    }

    /// Whether some subcarriers, or streams, are worse than others in every frame.
    fn has_unequal_subcarriers(&self) -> bool {
        let (channel, conditions) = (&self.channel, &self.channel.conditions);
        // An array's paths all fade, which hides a shallow dip in their mean power.
        let dip = if channel.array.is_some() { 0.5 } else { 0.95 };
        matches!(self.waveform, Waveform::Cooperative(own) if own.weights_seed.is_some())
            || conditions.tone.is_some()
            || !conditions.spurs.is_empty()
            || conditions.interferer.is_some()
            || conditions.neighbour.is_some()
            || conditions.lo_leakage.is_some()
            || channel.multipath.weakest_subcarrier(self.schedule.grid) < dip
    }
}
