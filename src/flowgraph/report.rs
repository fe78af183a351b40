//! What a link reports.

use super::front_end_report::FrontEndReport;
use crate::link::header::Header;
use crate::payload::{Traffic, Transfer};
use crate::runtime::BlockLoad;

/// The state of a link. Its fields are those of `--json`.
///
/// Counts and error rates cover the whole run. The receiver's estimates cover the time since the
/// previous report, or in the final report the whole run; they are `None` without a frame.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Report {
    /// The link has stopped, and this is its summary.
    #[serde(rename = "final")]
    pub is_final: bool,
    /// `None` where the transmitter is elsewhere.
    pub frames_sent: Option<u64>,
    /// Frames whose header was decoded: the good and the damaged.
    pub frames_received: u64,
    /// Frames whose payload also passed its CRC.
    pub frames_ok: u64,
    /// Frames whose payload failed its CRC.
    pub frames_damaged: u64,
    /// Frames never received, known from the count sent or from gaps in the sequence numbers.
    pub frames_lost: u64,
    /// Clear preambles whose header could not be decoded.
    pub headers_failed: u64,
    /// Payload bits in received test frames, damaged ones included.
    pub bits: u64,
    /// How many of those were wrong.
    pub bit_errors: u64,
    /// `bit_errors / bits`.
    pub ber: Option<f64>,
    /// The lower end of the 95 % interval, with frames or runs of frames as the trials.
    pub ber_low: Option<f64>,
    /// Its upper end.
    pub ber_high: Option<f64>,
    /// Bits on the air in coded frames that are test frames or intact.
    pub raw_bits: u64,
    /// How many of those were wrong before decoding, and before any further pass.
    pub raw_bit_errors: u64,
    /// `raw_bit_errors / raw_bits`.
    pub raw_ber: Option<f64>,
    /// Mean symbol energy over noise density on an occupied subcarrier.
    pub snr_db: Option<f64>,
    /// Mean squared distance of equalised symbols from their nearest points.
    pub evm_db: Option<f64>,
    /// How far the transmitter's carrier lies above the receiver's.
    pub cfo_hz: Option<f64>,
    /// How much faster the transmitter's sample clock runs.
    pub clock_ppm: Option<f64>,
    /// The frames' mean power at the receiver's input, against a full scale of one.
    pub level_db: Option<f64>,
    /// The present gain of a receiving radio, whether it was set by hand or by the AGC.
    pub rx_gain_db: Option<f64>,
    /// Samples received or, with no receiver, sent.
    pub samples: u64,
    /// Their rate, in samples per second. For a radio or a recording it may not be the flowgraph's.
    pub sample_rate: f64,
    /// Times a radio dropped received samples. Files, pipes and the emulator wait instead.
    pub overflows: u64,
    /// Those of the overflows that only the time stamps showed.
    pub silent_gaps: u64,
    /// Times a radio ran out of samples to send.
    pub underflows: u64,
    /// Times that timed bursts came too late.
    pub late_bursts: u64,
    /// Samples that a radio dropped.
    pub samples_lost: u64,
    /// Samples that were held to full scale on their way to a radio or a file of integers.
    pub samples_clamped: u64,
    /// Wall-clock time since the start.
    pub elapsed_seconds: f64,
    /// `samples` for each second of wall-clock time.
    pub samples_per_second: f64,
    /// Payload bits of good frames for each second of signal.
    pub throughput_bps: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) payload: Option<Transfer>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) packets: Option<Traffic>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) soundings: Option<Soundings>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) bystander: Option<Bystander>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) front_end: Option<FrontEndReport>,
    /// The last frame's header, unless it is what the link's own transmitter began with.
    #[serde(skip)]
    pub(crate) latest_header: Option<Header>,
    /// Each block's thread and time.
    pub blocks: Vec<BlockLoad>,
    /// What is wrong, in plain words: at present or, in the final report, over the run.
    pub warnings: Vec<String>,
}

/// The soundings of the whole run, and those whose estimates were fed back.
#[derive(Clone, Debug, serde::Serialize)]
pub struct Soundings {
    pub sent: u64,
    pub heard: u64,
}

/// The receiver that is not at the focus.
#[derive(Clone, Debug, serde::Serialize)]
pub struct Bystander {
    pub frames_ok: u64,
    pub frames_damaged: u64,
    pub frames_lost: u64,
    pub ber: Option<f64>,
    /// How much more power a despread point has at the focus. It is an estimate like the SNR.
    pub focusing_db: Option<f64>,
}
