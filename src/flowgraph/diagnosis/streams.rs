//! Findings about the flow of samples: its speed, and what radios and files lose of it.

use super::{CLIPPING_SHARES, Case};
use crate::flowgraph::Report;
use crate::flowgraph::sources::Medium;
use crate::text::units::counted;

impl Case<'_> {
    pub fn behind_real_time(&self) -> Option<String> {
        let Report { is_final, samples, sample_rate, elapsed_seconds, .. } = *self.report;
        let signal_seconds = samples as f64 / sample_rate;
        let is_paced = self.sources.medium == Medium::Emulator { paced: true };
        (is_paced && is_final && elapsed_seconds > 1.05 * signal_seconds + 0.5).then(|| {
            format!(
                "the link ran at {:.0} % of real time, though its results hold; `bench` shows \
                 where the time goes",
                100.0 * signal_seconds / elapsed_seconds
            )
        })
    }

    pub fn overflows(&self, culprit: &(u64, String)) -> Option<String> {
        let Report { overflows, samples_lost, .. } = *self.report;
        (overflows > 0).then(|| {
            let [times, lost] = [counted(overflows, "time"), counted(samples_lost, "sample")];
            if self.sources.medium == Medium::File {
                return format!(
                    "overflow: the recorder dropped samples {times}, {lost} in all; the recording \
                     lacks them, and any frame that they belong to"
                );
            }
            format!(
                "overflow: the radio dropped samples {times}, {lost} in all; {}",
                blame(culprit)
            )
        })
    }

    pub fn underflows(&self, culprit: &(u64, String)) -> Option<String> {
        let events = [
            ("the radio ran out of samples", self.report.underflows),
            ("bursts came late", self.report.late_bursts),
        ];
        let told = events.iter().filter(|event| event.1 > 0);
        let told: Vec<_> =
            told.map(|(what, count)| format!("{what} {}", counted(*count, "time"))).collect();
        (!told.is_empty())
            .then(|| format!("underflow: {}; {}", told.join(", and "), blame(culprit)))
    }

    pub fn clamping(&self) -> Option<String> {
        let aired = self.sources.health.aired_ns.get() as f64 * 1e-9 * self.report.sample_rate;
        let (samples, advice) = match aired > 0.0 {
            true => (aired, "raise radio.back_off_db"),
            false => (self.report.samples as f64, "write floats, or lower the level"),
        };
        let share = self.report.samples_clamped as f64 / samples.max(1.0);
        (share > CLIPPING_SHARES[0]).then(|| {
            let percent = 100.0 * share.min(1.0);
            format!(
                "clamping: {percent:.1} % of outgoing samples were held to full scale; {advice}"
            )
        })
    }

    pub fn unconfirmed_end(&self) -> Option<String> {
        (self.sources.health.unconfirmed.get() > 0).then(|| {
            "unconfirmed end: the radio did not say that the last frames left; check its cable"
                .into()
        })
    }
}

fn blame((count, block): &(u64, String)) -> String {
    match count {
        0 => "the link kept up, so the cause is the driver, the bus or a busy computer; raise \
              radio.buffer_ms, or try another port"
            .into(),
        _ => format!("the block `{block}` was too slow; lower sample_rate, or give more --threads"),
    }
}
