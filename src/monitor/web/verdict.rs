//! How a link is doing, in a sentence or two. It never contradicts the warnings beside it.

use crate::flowgraph::Report;
use crate::text::units::counted;

/// The prediction leaves out the errors of the channel estimate, and takes interference as
/// Gaussian. Within this factor, it and the measurement agree.
const AGREEMENT: f64 = 3.0;
/// Fewer errors than this say too little.
const FEWEST_ERRORS: u64 = 100;
/// The opening phrases of the warnings that frames have stopped.
const NO_FRAMES: [&str; 2] = ["no signal", "signal but no frames"];
/// Those of the warnings that say nothing about the cause of errors.
const HARMLESS: [&str; 5] = [
    "behind real time",
    "the link ran at",
    "data was passed over",
    "the input ends inside",
    "slow fading",
];

/// What a verdict rests on.
pub struct Evidence<'a> {
    pub report: &'a Report,
    /// The warnings about the flowgraph's settings, which are shown beside the report's.
    pub setting_warnings: &'a [String],
    pub predicted_ber: Option<f64>,
    /// Further passes follow the one that the prediction is for.
    pub iterates: bool,
    /// No frame has come for a while by the wall clock, as when the input stalls.
    pub is_idle: bool,
}

fn opens_with(warning: &str, phrases: &[&str]) -> bool {
    phrases.iter().any(|phrase| warning.starts_with(phrase))
}

impl Evidence<'_> {
    pub fn verdict(&self) -> String {
        let report = self.report;
        if report.frames_received == 0 {
            return "No frame has been received in this count.".into();
        }
        let is_silent = self.is_idle || report.warnings.iter().any(|it| opens_with(it, &NO_FRAMES));
        let frames = self.frames();
        if is_silent && !report.is_final {
            return format!("No frame arrives at present. {frames}");
        }
        // The receiver takes clipping, ISI and interference for noise, so its prediction agrees
        // with the errors that they cause. A warning names the cause better.
        let mut warnings = report.warnings.iter().chain(self.setting_warnings);
        let comparison = self.comparison().filter(|_| warnings.all(|it| opens_with(it, &HARMLESS)));
        comparison.map_or(frames.clone(), |comparison| format!("{frames} {comparison}"))
    }

    /// The share of intact frames. It covers the whole count, so it speaks of the past.
    fn frames(&self) -> String {
        let Report { frames_ok, frames_received, frames_lost, .. } = *self.report;
        let all = frames_received + frames_lost;
        // Rounded down, so that only a flawless link reads 100.
        let percent = (1000.0 * frames_ok as f64 / all as f64).floor() / 10.0;
        let percent = if frames_ok == all { "100".into() } else { format!("{percent:.1}") };
        format!("In this count, {percent} % of {} arrived intact.", counted(all, "frame"))
    }

    /// The errors against the prediction, if there are enough of them.
    fn comparison(&self) -> Option<String> {
        let (report, predicted) = (self.report, self.predicted_ber?);
        let is_coded = report.raw_bits > 0;
        let (errors, least, most) = match is_coded {
            true => (report.raw_bit_errors, report.raw_ber?, report.raw_ber?),
            false => (report.bit_errors, report.ber_low?, report.ber_high?),
        };
        let errors_are = if is_coded { "Before decoding, errors are" } else { "Errors are" };
        let comparison = if least > AGREEMENT * predicted {
            "far more common than the measured SNR and channel predict; look for interference, \
             distortion or a moving channel."
        } else if most * AGREEMENT >= predicted {
            "about as common as the measured SNR and channel predict."
        } else if self.iterates && !is_coded {
            "rarer than one pass of the equaliser would leave them."
        } else {
            "rarer than predicted, so what the receiver takes for noise does less harm."
        };
        (errors >= FEWEST_ERRORS).then(|| format!("{errors_are} {comparison}"))
    }
}
