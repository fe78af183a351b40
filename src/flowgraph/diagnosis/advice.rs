//! Puts into words the settings with which an excerpt decodes, and how to give them.

use super::Case;
use super::suspects::{FORMATS, MOST_CLOCK_OFFSET, OtherWaveform, Verdict};
use super::trial::Setup;
use crate::flowgraph::sources::Medium;
use crate::io::format::Format;
use crate::link::sync::clock_range;
use crate::text::units::si;

/// One way in which the settings that decode differ from the link's.
struct Difference {
    /// Opens the warning, if some frames arrive all the same.
    phrase: &'static str,
    /// Goes on from "it decodes".
    manner: String,
    /// The flags that mend it, and any advice that no flag can stand for.
    flags: String,
    advice: String,
}

/// `value`, rounded to the largest power of ten that is no more than `precision`.
pub fn rounded(value: f64, precision: f64) -> f64 {
    let digits = -precision.log10().floor() as i32;
    match digits {
        ..=0 => (value / 10f64.powi(-digits)).round() * 10f64.powi(-digits),
        _ => (value * 10f64.powi(digits)).round() / 10f64.powi(digits),
    }
}

impl Case<'_> {
    /// The opening phrase for a verdict, and its text. `own` are the link's settings.
    pub fn verdict(&self, own: &Setup, verdict: &Verdict) -> (&'static str, String) {
        let found = &verdict.suspect.setup;
        let differences = [
            format(own, found),
            swap(own, found),
            verdict.suspect.waveform.as_ref().map(waveform),
            self.speed(own, found),
            self.offset(own, found),
            found.removes_dc.then(|| self.dc()),
            self.front_end(own, verdict),
        ];
        let differences: Vec<Difference> = differences.into_iter().flatten().collect();
        let joined = |part: fn(&Difference) -> &String, separator| {
            let parts = differences.iter().map(part).filter(|part| !part.is_empty());
            parts.cloned().collect::<Vec<_>>().join(separator)
        };
        let flags = Some(joined(|it| &it.flags, " ")).filter(|flags| !flags.is_empty());
        let advice = Some(joined(|it| &it.advice, "; ")).filter(|advice| !advice.is_empty());
        let fixes: Vec<_> =
            flags.map(|flags| format!("give {flags}")).into_iter().chain(advice).collect();
        let subject = if verdict.outcome.intact > 0 { "it decodes" } else { "its headers decode" };
        let text = format!("{subject} {}; {}", joined(|it| &it.manner, ", and "), fixes.join("; "));
        (differences.first().map_or("wrong settings", |it| it.phrase), text)
    }

    fn front_end(&self, own: &Setup, verdict: &Verdict) -> Option<Difference> {
        let is_on = |setup: &Setup| setup.flowgraph.receiver.has_front_end;
        let is_switched = !is_on(own) && is_on(&verdict.suspect.setup);
        let manner = match self.removals(&verdict.outcome).join(" and ") {
            none if none.is_empty() => "with the front end".into(),
            some => format!("once the front end has removed {some}"),
        };
        (is_switched && verdict.suspect.waveform.is_none()).then(|| Difference {
            phrase: "front end off",
            manner,
            flags: "--set receiver.front_end=true".into(),
            advice: String::new(),
        })
    }

    fn dc(&self) -> Difference {
        let advice = self.advice([
            "lower channel.dc_db",
            "take the mean out, or record again with the signal off the centre",
            "set radio.lo_offset_hz, to move the DC out of the signal",
        ]);
        let manner = "once its DC is removed".into();
        Difference { phrase: "DC offset", manner, flags: String::new(), advice: advice.into() }
    }

    fn speed(&self, own: &Setup, found: &Setup) -> Option<Difference> {
        let (speed, modem) =
            (Some(found.speed).filter(|&it| it != 1.0)?, found.signal().sample_rate);
        let exact = |rate: f64| rounded(rate, 2e-6 * rate);
        let (recorded, is_file) = (own.stream_rate / speed, self.sources.medium == Medium::File);
        let (flags, advice) = match self.sources.medium {
            Medium::Emulator { .. } => (String::new(), "lower channel.clock_ppm".into()),
            _ if found.signal().bandwidth > own.stream_rate => {
                let advice = match is_file {
                    true => {
                        "record it again at that rate, since a part of the signal is missing".into()
                    }
                    false => format!(
                        "set sample_rate = {}, and any radio.sample_rate as high",
                        exact(modem)
                    ),
                };
                (String::new(), advice)
            }
            Medium::File => (format!("--rate {}", exact(recorded)), String::new()),
            Medium::Radio => (format!("--set sample_rate={}", exact(modem)), String::new()),
        };
        let (phrase, manner) = if (speed - 1.0).abs() < MOST_CLOCK_OFFSET {
            let (ppm, limit) =
                (1e6 * (speed - 1.0), 1e6 * clock_range(found.flowgraph.schedule.grid));
            let manner =
                format!("with a clock offset of {ppm:.0} ppm, where ±{limit:.0} are followed");
            ("clock offset beyond the limit", manner)
        } else if is_file && !flags.is_empty() {
            ("wrong sample rate", format!("as a recording at {}", si(recorded, "S/s")))
        } else {
            ("wrong sample rate", format!("as a signal of {}", si(modem, "S/s")))
        };
        Some(Difference { phrase, manner, flags, advice })
    }

    fn offset(&self, own: &Setup, found: &Setup) -> Option<Difference> {
        let signal = found.signal();
        // With another --rate, a recording's frequencies are in other units.
        let scale = if self.sources.medium == Medium::File { found.speed.recip() } else { 1.0 };
        let round = |hertz: f64| rounded(scale * hertz, scale * signal.margin / 100.0);
        let is_moved = found.offset != own.offset || scale != 1.0 && own.offset != 0.0;
        let moved = is_moved.then(|| round(found.offset - own.offset / scale))?;
        let leaves_band = 2.0 * found.offset.abs() + signal.bandwidth > own.stream_rate;
        let (flags, advice) = match self.sources.medium {
            Medium::File if !leaves_band => {
                (format!("--offset {}", round(found.offset)), String::new())
            }
            Medium::Radio => (
                String::new(),
                format!("add {} to the receiver's radio.frequency", si(moved, "Hz")),
            ),
            _ => (String::new(), self.offset_advice(true).into()),
        };
        let manner = self.offset_text(moved, leaves_band, scale * signal.margin);
        Some(Difference { phrase: "offset beyond the limit", manner, flags, advice })
    }

    /// Where a signal lies that is so many `hertz` off. Of one that `leaves_band`, only a part may
    /// have been seen, or an alias.
    pub fn offset_text(&self, hertz: f64, leaves_band: bool, limit: f64) -> String {
        let (size, side) = (si(hertz.abs(), "Hz"), if hertz > 0.0 { "above" } else { "below" });
        let (bound, edge) = if leaves_band {
            ("at least", " and partly outside the sampled band")
        } else {
            ("about", "")
        };
        format!(
            "{bound} {size} {side} the carrier{edge}, an offset beyond the limit of ±{}",
            si(limit, "Hz")
        )
    }

    pub fn offset_advice(&self, leaves_band: bool) -> &'static str {
        let file =
            if leaves_band { "record it again, tuned to the signal" } else { "give --offset" };
        self.advice(["lower channel.cfo_hz", file, "correct radio.frequency"])
    }
}

fn format(own: &Setup, found: &Setup) -> Option<Difference> {
    let name = |format| FORMATS.into_iter().find(|name| Format::named(name) == Some(format));
    let (given, right) = (name(own.layout.format)?, name(found.layout.format)?);
    (given != right).then(|| Difference {
        phrase: "wrong sample format",
        manner: format!("with the datatype {right}, not {given}"),
        flags: format!("--format {right}"),
        advice: String::new(),
    })
}

fn swap(own: &Setup, found: &Setup) -> Option<Difference> {
    let (manner, flags, advice) = match (own.swaps_iq, found.swaps_iq) {
        (false, true) => ("with I and Q exchanged", "--swap-iq", ""),
        (true, false) => ("with I and Q as they come", "", "leave --swap-iq out"),
        _ => return None,
    };
    let [manner, flags, advice] = [manner, flags, advice].map(String::from);
    Some(Difference { phrase: "I and Q swapped", manner, flags, advice })
}

fn waveform(other: &OtherWaveform) -> Difference {
    let (manner, flags, advice) = match other {
        OtherWaveform::Keys(keys) => (
            "with another numerology".into(),
            format!("--set {}", keys.join(" --set ")),
            String::new(),
        ),
        OtherWaveform::BuiltIn(name) => {
            ("as another waveform".into(), String::new(), format!("use the flowgraph `{name}`"))
        }
    };
    Difference { phrase: "wrong numerology", manner, flags, advice }
}
