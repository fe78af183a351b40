//! Figures that follow from a flowgraph.

use super::Flowgraph;
use crate::fec::ldpc;
use crate::link::layout;
use crate::link::scheme::Scheme;
use crate::text::units::counted;
use crate::waveform::Waveform;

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
    /// The true rate, once the code has filled the last data symbol. It is one without a code.
    pub code_rate: f64,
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
            streams: self.streams(),
            sample_rate: self.sample_rate,
            fft_size: grid.fft_size,
            subcarriers: grid.subcarriers,
            cyclic_prefix: grid.cyclic_prefix,
            modulation: header.modulation.name(),
            code: header.code.name(),
            code_rate: self.code_rate(),
            spreading: header.scheme.is_spread(),
            subcarrier_spacing_hz: spacing,
            bandwidth_hz: self.signal().bandwidth,
            payload_bytes: header.payload_bytes,
            frame_symbols: self.frame_symbols(),
            data_symbols: layout::data_symbols(grid, header),
            frame_samples: self.schedule.period(),
            data_rate_bps: self.data_rate(),
            delay_spread: last - first + added as f64,
            delay_budget: layout::delay_budget(grid, header.scheme),
            cfo_range_hz: self.signal().margin,
            warnings: Vec::new(),
        };
        summary.warnings = self.warnings(&summary);
        summary
    }

    /// The payload that is sent, in bits a second.
    pub(crate) fn data_rate(&self) -> f64 {
        8.0 * self.schedule.header.payload_bytes as f64 * self.sample_rate
            / self.schedule.period() as f64
    }

    pub(crate) fn code_rate(&self) -> f64 {
        layout::code(self.schedule.grid, self.schedule.header).map_or(1.0, ldpc::Layout::rate)
    }

    /// Es/Eb: the information bits that share the energy which `channel.snr_db` counts.
    ///
    /// That energy is one constellation symbol's, however it is spread, repeated or Alamouti-coded.
    /// Only spatial streams divide it among several symbols.
    pub(crate) fn bits_per_symbol_energy(&self) -> f64 {
        (self.streams() * self.schedule.header.modulation.bits()) as f64 * self.code_rate()
    }

    fn streams(&self) -> usize {
        let scheme = self.schedule.header.scheme;
        if scheme.is_paired() { 1 } else { scheme.ports() }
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
}
