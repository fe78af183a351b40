//! Changes the settings of a running link, wholly or not at all.

#[cfg(test)]
mod tests;

use super::Flowgraph;
use super::controls::Control;
use super::sources::Sources;
use super::tree::dotted;
use crate::channel::Channel;
use crate::error::{Error, Result};
use crate::io::radio::{Gain, GainSetting};
use crate::link::header::Content;
use crate::link::layout::Schedule;
use crate::link::receiver::Receiver;
use crate::link::scope::{Failures, Verdicts};
use crate::runtime::{Prompter, Stamp};
use serde_json::{Map, Value};

/// The room behind a burst is fixed at the start, with so many samples to spare for a later echo.
const SPARE_SAMPLES: f64 = 16.0;

/// The ways to the blocks that can change. By default none can.
#[derive(Default)]
pub struct Steering {
    pub schedule: Prompter<Schedule>,
    pub channel: Prompter<Channel>,
    pub receiver: Prompter<(u64, Receiver)>,
    pub gains: Vec<Gain>,
    /// Where the synchroniser keeps damaged frames, and the block that will tell it of them.
    pub failures: Failures,
    pub verdicts: Option<Verdicts>,
}

impl Steering {
    pub fn new(is_live: bool) -> Self {
        Self {
            schedule: Prompter::new(is_live),
            channel: Prompter::new(is_live),
            receiver: Prompter::new(is_live),
            ..Self::default()
        }
    }

    pub fn controls(&self, sources: &Sources) -> Vec<Control> {
        let flowgraph = &sources.course().flowgraph;
        let transmitter = sources.sent.iter().flat_map(|_| flowgraph.transmitter_controls());
        let receiver = sources.tally.iter().flat_map(|_| flowgraph.receiver_controls());
        let gains = self.gains.iter().map(|gain| Control::of_gain(gain, &sources.health));
        transmitter.chain(receiver).chain(gains).collect()
    }

    /// Sets `values`, which may be none, and starts a fresh count.
    pub fn change(&mut self, sources: &Sources, values: &Map<String, Value>) -> Result<()> {
        let values =
            &values.iter().map(|(key, value)| (dotted(key), value.clone())).collect::<Map<_, _>>();
        let present = sources.course().flowgraph.clone();
        let next = match values.is_empty() {
            true => present,
            false => present.steered(&self.controls(sources), values)?,
        };
        check_echoes(&sources.flowgraph, &next)?;
        let gains = self.wanted_gains(&next, values)?;
        if !(self.schedule.has_room() && self.channel.has_room() && self.receiver.has_room()) {
            return Err(Error::failed(
                "the link has not taken the earlier changes; check that its samples flow",
            ));
        }
        self.set_gains(&gains)?;
        let (stamp, mut course) = (Stamp::default(), sources.course());
        self.channel.send(&stamp, &next.channel);
        self.receiver.send(&stamp, &(course.changes + 1, next.receiver));
        self.schedule.send(&stamp, &next.schedule);
        course.turn(next, stamp);
        Ok(())
    }

    /// Each gain that `values` name: its place in `gains`, and its new value.
    fn wanted_gains(
        &self,
        next: &Flowgraph,
        values: &Map<String, Value>,
    ) -> Result<Vec<(usize, GainSetting)>> {
        let mut wanted = Vec::new();
        for (place, gain) in self.gains.iter().enumerate() {
            let (key, [lowest, highest]) = (Control::gain_key(gain), gain.range_db);
            let setting = next.radio.as_ref().and_then(|radio| radio.side(gain.direction).gain);
            let is_possible = |setting: &GainSetting| match setting {
                GainSetting::Fixed(db) => (lowest..=highest).contains(db),
                GainSetting::Auto => true,
            };
            if values.contains_key(&key) {
                let setting = setting.filter(is_possible).ok_or_else(|| {
                    Error::input(format!("{key}: the radio takes {lowest} to {highest} dB"))
                })?;
                wanted.push((place, setting));
            }
        }
        Ok(wanted)
    }

    /// If a radio fails, those set before it are put back.
    fn set_gains(&mut self, wanted: &[(usize, GainSetting)]) -> Result<()> {
        let [(place, setting), rest @ ..] = wanted else { return Ok(()) };
        let taken = (self.gains[*place].set)(*setting)?;
        let outcome = self.set_gains(rest);
        let gain = &mut self.gains[*place];
        gain.setting =
            if outcome.is_ok() { taken } else { (gain.set)(gain.setting).unwrap_or(taken) };
        outcome
    }
}

fn check_echoes(first: &Flowgraph, next: &Flowgraph) -> Result<()> {
    let has_bursts = first.radio.as_ref().is_some_and(|radio| radio.bursts)
        || first.schedule.header.content == Content::Packets;
    let latest = first.channel.multipath.extent.1 + SPARE_SAMPLES;
    if has_bursts && next.channel.multipath.extent.1 > latest {
        return Err(Error::input(format!(
            "channel.repeaters: with bursts or --tun, this run has room for echoes of up to \
             {latest:.0} samples; start it with the longer delay"
        )));
    }
    Ok(())
}
