//! Warnings about settings that are valid but unwise.

use super::Flowgraph;
use super::Summary;
use crate::channel::Array;
use crate::link::layout::Spacing;
use crate::link::sync::{clock_range, search_range};
use std::f64::consts::TAU;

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
        let checks = [
            (
                !fits_prefix,
                format!(
                    "the last echo has a delay of {spread:.1} samples, beyond {part}the cyclic \
                     prefix of {prefix}, so symbols will interfere; shorten the delays or raise \
                     waveform.cyclic_prefix to {}",
                    (factor * spread).ceil()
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
                "at this Doppler the channel changes much between pilots; \
                 lower frame.pilot_interval"
                    .into(),
            ),
            (
                estimated && TAU * turning * pilots_apart > 1.0,
                "the stations' carriers turn much against each other between pilots; lower \
                 frame.pilot_interval, or their offsets"
                    .into(),
            ),
            (
                array.is_some_and(is_short),
                "the stations that are switched on have fewer antennas than there are streams"
                    .into(),
            ),
        ];
        checks.into_iter().filter_map(|(applies, warning)| applies.then_some(warning)).collect()
    }
}
