//! Where the signal lies in each capture of a recording, and the shift that follows its retunes.

use super::captures::Capture;
use super::conversion::{Conversion, Signal};
use crate::dsp::ZERO;
use crate::dsp::rotate::{Ramp, rotate_stream};
use crate::error::{Error, Result};
use crate::runtime::{Batch, Block, Chain, Output};
use crate::text::units::{counted, si};

/// What is known of the signal's place, apart from the recording's metadata.
#[derive(Clone, Copy)]
pub enum Wanted {
    /// So far above the centre, in every capture.
    Offset(f64),
    /// At this frequency.
    Frequency(f64),
    /// At the centre of the first capture.
    Centre,
}

pub struct Tuning {
    /// It shifts only if the offset is the same throughout.
    pub conversion: Conversion,
    /// If the offset changes: from which sample on it has each value, or `None` where the band does
    /// not hold the signal.
    pub offsets: Vec<(u64, Option<f64>)>,
}

impl Tuning {
    /// Fails unless some capture holds the signal. Each capture's frequency becomes that of the
    /// signal, which is the centre of the stream after the shift.
    pub fn new(
        signal: Signal,
        rate: f64,
        wanted: Wanted,
        captures: &mut [Capture],
    ) -> Result<Self> {
        let first_centre = captures.first().and_then(|capture| capture.frequency);
        let above = |centre: Option<f64>| match (wanted, first_centre.zip(centre)) {
            (Wanted::Offset(offset), _) => offset,
            (Wanted::Frequency(frequency), Some((_, centre))) => frequency - centre,
            (Wanted::Centre, Some((first, centre))) => first - centre,
            (_, None) => 0.0,
        };
        let is_retuned = captures.iter().any(|capture| capture.frequency != first_centre);
        let (mut offsets, mut missed) = (Vec::new(), Vec::new());
        for capture in captures {
            let mut offset = Some(above(capture.frequency))
                .filter(|&offset| Conversion::new(signal, rate, offset).is_ok());
            if offset.is_none() {
                missed.push(*capture);
                // Nobody named the frequency, so the signal may have moved with the recorder.
                offset = matches!(wanted, Wanted::Centre).then_some(0.0);
            }
            let shift = offset.unwrap_or(above(capture.frequency));
            capture.frequency = capture.frequency.map(|centre| centre + shift);
            offsets.push((capture.start, offset));
        }
        offsets.dedup_by_key(|step| step.1);
        if offsets.len() == 1 {
            offsets.clear();
        }

        let offset = if offsets.is_empty() { above(first_centre) } else { 0.0 };
        let conversion = Conversion::new(signal, rate, offset).map_err(|error| {
            let advice = match (wanted, first_centre) {
                (Wanted::Frequency(_), Some(centre)) => format!(
                    "it was recorded at {}; correct radio.frequency, or give --offset or --rate",
                    si(centre, "Hz")
                ),
                _ => "check --rate and --offset".into(),
            };
            Error::input(format!("{error}; {advice}"))
        })?;
        if is_retuned {
            warn_of_retunes(wanted, &missed);
        }
        Ok(Self { conversion, offsets })
    }

    /// Appends the blocks that follow the retunes, if the offset changes.
    pub fn add_retunes(self, chain: &mut Chain) {
        if self.offsets.is_empty() {
            return;
        }
        let rate = self.conversion.stream_rate;
        let is_shifted = self.offsets.iter().any(|step| step.1.is_some_and(|hertz| hertz != 0.0));
        chain.push_some(is_shifted.then(|| self.conversion.dc_remover()));
        let ramp = |hertz: f64| Ramp::new(0.0, -hertz / rate);
        chain.push(FollowRetunes(self.offsets.iter().map(|it| (it.0, it.1.map(ramp))).collect()));
    }
}

/// `missed` are the captures whose band does not hold the wanted frequency.
fn warn_of_retunes(wanted: Wanted, missed: &[Capture]) {
    let fate = match wanted {
        Wanted::Offset(_) => {
            return log::warn!(
                "the recording retunes, and --offset holds in every capture; to follow a signal \
                 that stays at one frequency, set radio.frequency instead"
            );
        }
        Wanted::Frequency(_) => "radio.frequency; the receiver hears silence there",
        Wanted::Centre => {
            "a signal at the first capture's centre; the receiver listens at the new centre \
             there, unless radio.frequency names the signal's frequency"
        }
    };
    if let Some(Capture { start, frequency: Some(centre), .. }) = missed.first() {
        log::warn!(
            "the recording retunes: the band of {}, the first at {} from sample {start}, does not \
             hold {fate}",
            counted(missed.len() as u64, "capture"),
            si(*centre, "Hz")
        );
    }
}

/// From each of these samples on, shifts the stream by the ramp, or silences it if there is none.
///
/// Each ramp's phase counts from the recording's first sample. A synthesiser's phase after a retune
/// is unknown, but a stream that was shifted and spliced in software then comes out whole.
struct FollowRetunes(Vec<(u64, Option<Ramp>)>);

impl Block for FollowRetunes {
    fn name(&self) -> &str {
        "rx-shift"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        let (position, len) = (batch.position(), batch.samples_per_antenna());
        let mut done = 0;
        while done < len {
            let here = position + done as u64;
            let next = self.0.partition_point(|step| step.0 <= here).max(1);
            let end = self.0.get(next).map_or(len as u64, |step| step.0 - position);
            let stretch = done..end.min(len as u64) as usize;
            for antenna in batch.each_antenna() {
                match self.0[next - 1].1 {
                    Some(ramp) => rotate_stream(&mut antenna[stretch.clone()], ramp.skip(here)),
                    None => antenna[stretch.clone()].fill(ZERO),
                }
            }
            done = stretch.end;
        }
        out.send(batch)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::testing::{assert_close, cases, cis, gaussian};
    use crate::runtime::testing::{batch_of, joined, run_block};
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(cases(32))]
        #[test]
        fn each_capture_has_its_own_shift_at_any_chunk_size(
            seed: u64, chunk in 1usize..300, retune in 1usize..100, silence in 100usize..200,
        ) {
            let x = gaussian(seed, 300);
            let steps = [(0, Some(0.1)), (retune, Some(-0.27)), (silence, None), (200, Some(0.0))];
            let expected: Vec<_> = (0..300)
                .map(|n| {
                    let turns = steps.iter().rfind(|step| step.0 <= n).unwrap().1;
                    turns.map_or(ZERO, |turns| x[n] * cis(turns * n as f64))
                })
                .collect();
            let ramps = steps.map(|(n, turns)| (n as u64, turns.map(|it| Ramp::new(0.0, it))));
            let sent = run_block(FollowRetunes(ramps.into()), x.chunks(chunk).map(batch_of).collect());
            assert_close(&joined(&sent), &expected, 1e-5);
        }
    }
}
