//! The keys of a flowgraph outside `[channel]`, with their defaults and limits.

use super::field::Field;
use super::tree::Node;
use super::{Flowgraph, channel, keys, kinds, radio};
use crate::dsp::constellation::Modulation;
use crate::dsp::equalizer::Equalizer;
use crate::dsp::ofdm::Grid;
use crate::error::Result;
use crate::fec::Code;
use crate::link::header::{Content, Header, PILOT_INTERVALS};
use crate::link::layout::Schedule;
use crate::link::receiver::{Detector, Receiver};
use crate::waveform::Waveform;

/// The version of the flowgraph format.
const VERSION: usize = 1;

/// A value of `receiver.equalizer`, and what it stands for.
type Choice = (&'static str, (Equalizer, Detector));

const MMSE: Choice = ("mmse", (Equalizer::Mmse, Detector::Linear));
const ZF: Choice = ("zf", (Equalizer::Zf, Detector::Linear));
const ITERATIVE: Choice = ("iterative", (Equalizer::Mmse, Detector::Iterative));
const TWO_STAGE: Choice = ("two-stage", (Equalizer::Mmse, Detector::TwoStage));
const ALAMOUTI: Choice = ("alamouti", (Equalizer::Zf, Detector::Combiner));

/// With bursts, the usual lead-in, which covers a transmitter's settling, and the usual gap.
const BURST_LEAD_IN_SECONDS: f64 = 250e-6;
const BURST_GAP_SECONDS: f64 = 1e-3;
/// A burst's gap holds its echoes, and so many samples more for the zeros that close it.
const BURST_CLOSING_SAMPLES: usize = 64;
pub const LARGEST_FFT: usize = 16_384;
const LONGEST_LEAD_IN: usize = 500_000;
/// The same for all antennas together.
const LARGEST_LEAD_IN: usize = 4_000_000;

/// `is_borrowed` says that the text of the flowgraph is not the user's own.
pub fn read(name: &str, tree: &Node, is_borrowed: bool) -> Result<Flowgraph> {
    let root = Field::root(name, tree);
    // A later version may have keys that this one lacks, so its number is the better message.
    let version = root.get("version");
    if let Some(found) = version.count(1..=1_000_000)?.filter(|&found| found != VERSION) {
        return Err(version.error(format_args!(
            "this echomodem reads version {VERSION}, not {found}; upgrade it"
        )));
    }
    let root = root.table(keys::TOP)?;
    if !version.is_present() {
        return Err(version
            .error(format_args!("missing; put `version = {VERSION}` at the top of the file")));
    }
    let sample_rate = root.get("sample_rate").number(1.0..=1e10)?.unwrap_or(1.92e6);
    let table = root.get("waveform").table(keys::WAVEFORM)?;
    let frame = root.get("frame").table(keys::FRAME)?;
    let (mut waveform, grid, scheme) = kinds::read(&root)?;
    let header = Header {
        scheme,
        modulation: table.get("modulation").choice(&Modulation::NAMES)?.unwrap_or(Modulation::Qpsk),
        code: frame.get("code").choice(&Code::NAMES)?.unwrap_or(Code::None),
        pilot_interval: frame.get("pilot_interval").count_among(&PILOT_INTERVALS)?.unwrap_or(14),
        content: Content::Test,
        payload_bytes: frame.get("payload_bytes").count(1..=65_535)?.unwrap_or(500),
        sequence: 0,
    };
    let (tight, lead_in) = (Schedule::tight(grid, header), frame.get("lead_in_samples"));
    let mut schedule = Schedule {
        lead_in_samples: lead_in.count(0..=LONGEST_LEAD_IN)?.unwrap_or(0),
        gap_samples: frame.get("gap_samples").count(0..=100_000_000)?.unwrap_or(0),
        is_half_duplex: matches!(waveform, Waveform::Relay(own) if own.is_half_duplex),
        ..tight
    };
    let receiver = receiver(&root.get("receiver"), waveform)?;
    let channel = channel::read(root.get("channel"), &mut waveform, grid, sample_rate)?;
    let conditions = &channel.conditions;
    if receiver.perfect_csi && (conditions.oscillator.is_some() || conditions.slip.is_some()) {
        return Err(root.get("receiver").get("csi").error(
            "\"perfect\" does not follow drift, phase noise or slips; set it to \"estimated\"",
        ));
    }
    let radio = radio::read(root.get("radio"), is_borrowed)?;
    if radio.as_ref().is_some_and(|radio| radio.bursts) {
        make_room_for_bursts(&mut schedule, &frame, sample_rate, channel.ringing())?;
    }
    schedule.lead_in_samples = schedule.lead_in_samples.max(tight.lead_in_samples);
    let longest = LARGEST_LEAD_IN / waveform.transmit_antennas();
    if schedule.lead_in_samples > longest {
        let problem = format_args!("with so many antennas it may be up to {longest}");
        return Err(lead_in.error(problem));
    }
    let (name, text) = (name.into(), tree.to_toml());
    Ok(Flowgraph { name, text, sample_rate, waveform, schedule, receiver, channel, radio })
}

pub fn burst_lead_in(sample_rate: f64) -> usize {
    ((BURST_LEAD_IN_SECONDS * sample_rate).round() as usize).min(LONGEST_LEAD_IN)
}

fn make_room_for_bursts(
    schedule: &mut Schedule,
    frame: &Field,
    sample_rate: f64,
    ringing: usize,
) -> Result<()> {
    if !frame.get("lead_in_samples").is_present() {
        schedule.lead_in_samples = burst_lead_in(sample_rate);
    }
    let (gap, shortest) = (frame.get("gap_samples"), ringing + BURST_CLOSING_SAMPLES);
    if schedule.gap_samples == 0 {
        schedule.gap_samples = ((BURST_GAP_SECONDS * sample_rate).round() as usize).max(shortest);
    } else if schedule.gap_samples < shortest {
        return Err(gap.error(format_args!("with radio.bursts it must be {shortest} or more")));
    }
    Ok(())
}

pub fn grid(waveform: &Field, default: Grid) -> Result<Grid> {
    let fft_field = waveform.get("fft_size");
    let fft_size = fft_field.count(16..=LARGEST_FFT)?.unwrap_or(default.fft_size);
    let within_fft = |key: &str, least: usize, default: usize| {
        let field = waveform.get(key);
        let count = field.count(least..=LARGEST_FFT)?.unwrap_or(default);
        if count <= fft_size {
            return Ok(count);
        }
        let problem = format!(
            "{key} = {count} is more than fft_size = {fft_size}; lower the one or raise the other"
        );
        Err(field.or(&fft_field).error(problem))
    };
    Ok(Grid {
        fft_size,
        subcarriers: within_fft("subcarriers", 8, default.subcarriers)?,
        cyclic_prefix: within_fft("cyclic_prefix", 0, default.cyclic_prefix)?,
    })
}

pub fn equalizers(waveform: Waveform) -> &'static [Choice] {
    match waveform {
        Waveform::DftSOfdm => &[MMSE, ZF, ITERATIVE],
        Waveform::Cooperative(_) => &[MMSE, ZF],
        Waveform::TimeReversal(_) => &[MMSE],
        Waveform::Relay(_) => &[MMSE, TWO_STAGE, ITERATIVE],
        Waveform::Reflector(_) => &[MMSE, ALAMOUTI],
    }
}

fn receiver(table: &Field, waveform: Waveform) -> Result<Receiver> {
    let (equalizer, detector) =
        table.get("equalizer").choice(equalizers(waveform))?.unwrap_or(MMSE.1);
    let passes = table.get("passes").count(1..=100)?.unwrap_or(10);
    Ok(Receiver {
        equalizer,
        detector,
        passes: if detector == Detector::Iterative { passes } else { 0 },
        iterations: table.get("iterations").count(1..=200)?.unwrap_or(25),
        perfect_csi: table
            .get("csi")
            .choice(&[("estimated", false), ("perfect", true)])?
            .unwrap_or(false),
        soft_decisions: table
            .get("decisions")
            .choice(&[("hard", false), ("soft", true)])?
            .unwrap_or(false),
        has_front_end: table.get("front_end").flag()?.unwrap_or(true),
    })
}
