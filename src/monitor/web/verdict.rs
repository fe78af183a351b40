//! How a link is doing, in a sentence or two, for when nothing is wrong enough for a warning.

use crate::flowgraph::Report;
use crate::text::units::counted;

/// The prediction leaves out the errors of the channel estimate, and takes interference as
/// Gaussian. Within this factor, it and the measurement agree.
const AGREEMENT: f64 = 3.0;
/// Fewer errors than this say too little.
const FEWEST_ERRORS: u64 = 100;

fn frames(report: &Report) -> String {
    let all = report.frames_received + report.frames_lost;
    if report.frames_ok == all {
        return format!("Every frame arrives intact: {} so far.", counted(all, "frame"));
    }
    // Rounded down, so that only a flawless link reads 100.
    let percent = (1000.0 * report.frames_ok as f64 / all as f64).floor() / 10.0;
    format!("{percent:.1} % of the frames arrive intact.")
}

/// `iterates` says that further passes follow the one that `predicted` is for.
pub fn of(report: &Report, predicted: Option<f64>, iterates: bool) -> String {
    if report.frames_received == 0 {
        return "No frame has been received in this count.".into();
    }
    let is_coded = report.raw_bits > 0;
    let (errors, least, most) = match is_coded {
        true => (report.raw_bit_errors, report.raw_ber, report.raw_ber),
        false => (report.bit_errors, report.ber_low, report.ber_high),
    };
    let errors_are = if is_coded { "Before decoding, errors are" } else { "Errors are" };
    let comparison = match (predicted, least.zip(most)) {
        (Some(predicted), Some((least, most))) if errors >= FEWEST_ERRORS => {
            if least > AGREEMENT * predicted {
                "far more common than noise and fading explain; look for interference, distortion \
                 or a moving channel."
            } else if most * AGREEMENT >= predicted {
                "about as common as noise and fading explain."
            } else if iterates && !is_coded {
                "rarer than one pass of the equaliser would leave them."
            } else {
                "rarer than predicted, so what the receiver takes for noise does less harm."
            }
        }
        _ => return frames(report),
    };
    format!("{} {errors_are} {comparison}", frames(report))
}
