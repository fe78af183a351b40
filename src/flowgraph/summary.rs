//! Figures that follow from a flowgraph, and warnings about settings that are valid but unwise.

use super::Flowgraph;
use crate::channel::Array;
use crate::link::header::Scheme;
use crate::link::layout::{self, Spacing};
use crate::link::sync::{clock_range, search_range};
use crate::text::units::counted;
use crate::waveform::Waveform;
use std::f64::consts::TAU;

#[derive(serde::Serialize)]
pub struct Summary {
    pub flowgraph: String,
    /// `waveform.kind`, and the waveform in a few words.
    pub waveform: &'static str,
    #[serde(skip)]
    pub title: String,
    pub transmit_antennas: usize,
    pub receive_antennas: usize,
    pub streams: usize,
    pub sample_rate: f64,
    pub fft_size: usize,
    pub subcarriers: usize,
    pub cyclic_prefix: usize,
    pub modulation: &'static str,
    pub spreading: bool,
    pub code: &'static str,
    pub subcarrier_spacing_hz: f64,
    pub bandwidth_hz: f64,
    pub payload_bytes: usize,
    pub frame_symbols: usize,
    pub data_symbols: usize,
    /// With lead-in and gap.
    pub frame_samples: u64,
    pub data_rate_bps: f64,
    /// From the earliest path to the latest, in samples.
    pub delay_spread: f64,
    /// The most that it may be.
    pub delay_budget: usize,
    pub cfo_range_hz: f64,
    pub warnings: Vec<String>,
}

impl Flowgraph {
    pub(crate) fn summary(&self) -> Summary {
        let (grid, header) = (self.schedule.grid, self.schedule.header);
        let spacing = self.sample_rate / grid.fft_size as f64;
        let (first, last) = self.channel.multipath.extent;
        let added =
            if let Waveform::Cooperative(own) = self.waveform { own.added_delay() } else { 0 };
        let mut summary = Summary {
            flowgraph: self.name.clone(),
            waveform: self.waveform.kind(),
            title: self.title(),
            transmit_antennas: self.waveform.transmit_antennas(),
            receive_antennas: self.expected().antennas,
            streams: if header.scheme.is_paired() { 1 } else { header.scheme.ports() },
            sample_rate: self.sample_rate,
            fft_size: grid.fft_size,
            subcarriers: grid.subcarriers,
            cyclic_prefix: grid.cyclic_prefix,
            modulation: header.modulation.name(),
            code: header.code.name(),
            spreading: header.scheme.is_spread(),
            subcarrier_spacing_hz: spacing,
            bandwidth_hz: self.signal().bandwidth,
            payload_bytes: header.payload_bytes,
            frame_symbols: self.frame_symbols(),
            data_symbols: layout::data_symbols(grid, header),
            frame_samples: self.schedule.period(),
            data_rate_bps: 8.0 * header.payload_bytes as f64 * self.sample_rate
                / self.schedule.period() as f64,
            delay_spread: last - first + added as f64,
            delay_budget: layout::delay_budget(grid, header.scheme),
            cfo_range_hz: self.signal().margin,
            warnings: Vec::new(),
        };
        summary.warnings = self.warnings(&summary);
        summary
    }

    /// FBMC's symbols have no prefix, and its head's have.
    fn frame_symbols(&self) -> usize {
        let (grid, head) = (self.schedule.grid, layout::head_symbols(self.schedule.grid));
        let rest = self.schedule.frame_samples() as usize - head * grid.symbol_len();
        let is_fbmc = self.schedule.header.scheme.is_fbmc();
        head + rest.div_ceil(if is_fbmc { grid.fft_size } else { grid.symbol_len() })
    }

    fn title(&self) -> String {
        let count = |count: usize, noun| counted(count as u64, noun);
        match self.waveform {
            Waveform::DftSOfdm if self.schedule.header.scheme == Scheme::Spread => {
                "DFT-s-OFDM".into()
            }
            Waveform::DftSOfdm => "plain OFDM".into(),
            Waveform::Cooperative(own) => {
                let part =
                    own.station.map(|number| format!("station {number} of ")).unwrap_or_default();
                let (stations, antennas) =
                    (count(own.stations, "station"), count(own.antennas_per_station, "antenna"));
                format!(
                    "{part}{stations} with {antennas}, {}, {} of",
                    own.rule.name(),
                    count(own.streams, "stream")
                )
            }
            Waveform::TimeReversal(own) => {
                format!("{}, back-off {},", count(own.antennas, "antenna"), own.back_off)
            }
            Waveform::Relay(_) => "relayed single-carrier".into(),
            Waveform::Reflector(own) if own.elements == 0 => "FBMC-OQAM".into(),
            Waveform::Reflector(own) => {
                format!("surfaces of {}, FBMC-OQAM", count(own.elements, "element"))
            }
        }
    }

    fn warnings(&self, summary: &Summary) -> Vec<String> {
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
