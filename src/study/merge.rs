//! Joins the shards of a sweep.

use super::point::{Curve, Progress};
use super::table::Table;
use super::{Point, Shard, results};
use crate::error::{Error, Result};
use std::collections::BTreeMap;
use std::sync::Arc;

/// The shards so far, added up.
#[derive(Default)]
pub struct Merger {
    /// The points of the first shard, with the progress of all.
    points: Vec<Point>,
    /// The file that each shard came from.
    files: BTreeMap<u64, String>,
    version: String,
}

impl Merger {
    pub fn add(&mut self, table: &Table) -> Result<()> {
        let refuse = |reason: String| Err(Error::input(format!("{}: {reason}", table.name)));
        let points = results::read(table)?;
        let is_done = |point: &Point| point.stopped().is_some();
        let Some(shard) =
            points.first().map(|point| point.curve.shard).filter(|_| points.iter().all(is_done))
        else {
            return refuse("its sweep has not finished; run it again, and it resumes".into());
        };
        if points.iter().any(|point| point.curve.shard != shard) {
            return refuse("it holds several shards; give each in a file of its own".into());
        }
        let version = table.iter().map(|row| row.text("version")).max().unwrap_or_default();
        let Some(first) = self.files.values().next() else {
            (self.points, self.version) = (points, version.into());
            self.files.insert(shard.number, table.name.clone());
            return Ok(());
        };
        if let Some(difference) = self.difference(&points, version) {
            return refuse(format!("it is from another set-up than {first}: {difference}"));
        } else if let Some(earlier) = self.files.insert(shard.number, table.name.clone()) {
            return refuse(format!(
                "it is a duplicate: shard {shard} is also in {earlier}; give each once"
            ));
        }
        for (sum, Point { progress, curve, .. }) in self.points.iter_mut().zip(points) {
            // The curves differ in nothing else that the result shows.
            if sum.curve.label.is_empty() && !curve.label.is_empty() {
                sum.curve = curve;
            }
            let Progress { runs, whole, cut, revision } = &mut sum.progress;
            *revision = revision.or(progress.revision);
            *runs = progress.runs.max(*runs);
            whole.merge(&progress.whole);
            cut.merge(&progress.cut);
        }
        Ok(())
    }

    fn difference(&self, points: &[Point], version: &str) -> Option<String> {
        let (ours, theirs) = (self.points[0].curve.shard.count, points[0].curve.shard.count);
        if version != self.version {
            return Some("another version of echomodem made it".into());
        } else if ours != theirs {
            return Some(format!("it is one of {theirs} shards, not of {ours}"));
        } else if points.len() != self.points.len() {
            let (theirs, ours) = (points.len(), self.points.len());
            return Some(format!("it has {theirs} points, not {ours}; have both finished?"));
        }
        points.iter().zip(&self.points).find_map(|(theirs, ours)| {
            if theirs.snr_db != ours.snr_db {
                Some(format!("it has {} dB in place of {}", theirs.snr_db, ours.snr_db))
            } else if theirs.goal != ours.goal {
                Some(format!("--trials is {}, not {}", theirs.goal.trials, ours.goal.trials))
            } else if let Some((other, own)) =
                theirs.progress.revision.zip(ours.progress.revision).filter(|(a, b)| a != b)
            {
                Some(format!(
                    "revision {other} of the receiver measured {} dB, not revision {own}; run the \
                     older shard again with --force",
                    theirs.snr_db
                ))
            } else {
                theirs.curve.difference(&ours.curve)
            }
        })
    }

    /// The points of the whole sweep. It fails if a shard is missing.
    pub fn finish(mut self) -> Result<Vec<Point>> {
        let count = self.points.first().map_or(1, |point| point.curve.shard.count);
        let missing = (1..=count).filter(|number| !self.files.contains_key(number));
        let missing: Vec<String> = missing.map(|number| format!("{number}/{count}")).collect();
        if !missing.is_empty() {
            let list = crate::text::excerpt(&missing.join(", "));
            return Err(Error::input(format!(
                "these shards are missing: {list}; name all their files"
            )));
        }
        for point in &mut self.points {
            point.curve = Arc::new(Curve { shard: Shard::WHOLE, ..(*point.curve).clone() });
            point.aim(point.goal, point.progress);
        }
        Ok(self.points)
    }
}
