//! The file that a sweep keeps its results in, and resumes from.

use super::point::Progress;
use super::table::Table;
use super::{Point, results};
use crate::error::{Error, Result};
use crate::io::files::{self, Replacement};
use crate::io::identity::{LOCKED, open_locked};
use crate::link::receiver::REVISION;
use crate::text::units::{counted, grouped};
use std::fs::File;
use std::path::{Path, PathBuf};

pub struct Store {
    path: PathBuf,
    /// The present file, locked against a second sweep.
    _locked: File,
    /// The file's points that this sweep was not asked for.
    others: Vec<Point>,
}

impl Store {
    /// Gives `points` the progress that the file holds, unless they are to start `afresh`. If it
    /// `keeps_labels`, they get the file's labels too.
    pub fn open(
        path: &Path,
        points: &mut [Point],
        afresh: bool,
        keeps_labels: bool,
    ) -> Result<Self> {
        let file = open_locked(path, File::options().append(true).create(true), File::try_lock);
        let file = file.map_err(|error| files::refuse("write", path, error))?;
        let file = file.ok_or_else(|| files::refuse("write", path, LOCKED))?;
        let mut others = Vec::new();
        if !afresh && file.metadata()?.len() > 0 {
            let resumed = Table::load(path).and_then(|table| resume(&table, points, keeps_labels));
            others = resumed.map_err(|error| {
                Error::input(format!(
                    "cannot resume {error}\n    It exists: name another file, or give --force to replace it."
                ))
            })?;
        }
        let mut store = Self { path: path.into(), _locked: file, others };
        store.save(points).map_err(Error::input)?;
        Ok(store)
    }

    /// The results of `points`, and the file's own at other SNRs.
    pub fn table(&self, points: &[Point]) -> Table {
        let mut all = Vec::new();
        for curve in points.chunk_by(Point::shares_curve) {
            let start = all.len();
            let others = self.others.iter().filter(|it| it.shares_curve(&curve[0]));
            all.extend(curve.iter().chain(others).cloned());
            if all.len() > start + curve.len() {
                all[start..].sort_by(|a, b| a.snr_db.total_cmp(&b.snr_db));
            }
        }
        results::table(&all)
    }

    /// Replaces the file in one step, so that it is whole whenever the sweep is killed.
    pub fn save(&mut self, points: &[Point]) -> Result<()> {
        let replacement = Replacement::of(&self.path, ".saving").map_err(Error::failed)?;
        replacement.file.try_lock().ok();
        self._locked = replacement.commit(self.table(points).to_csv().as_bytes())?;
        Ok(())
    }
}

/// Returns the stored points at other SNRs.
fn resume(table: &Table, points: &mut [Point], keeps_labels: bool) -> Result<Vec<Point>> {
    let refuse = |reason: String| Error::input(format!("{}: {reason}", table.name));
    let (stored, columns) = (results::read(table)?, results::columns(points));
    if let Some(column) = table.columns.iter().find(|column| !columns.contains(column)) {
        return Err(refuse(format!("this sweep has no column `{}`", crate::text::excerpt(column))));
    }
    // A curve that this sweep adds takes the label that all stored ones share.
    let is_shared = |first: &&Point| stored.iter().all(|it| it.curve.label == first.curve.label);
    if let Some(first) = stored.first().filter(|_| keeps_labels).filter(is_shared) {
        Point::label_all(points, &first.curve.label);
    }
    let (mut others, mut restarted) = (Vec::<Point>::new(), Vec::new());
    for old in stored.chunk_by(Point::shares_curve) {
        let (curve, first) = (&old[0].curve, points[0].curve.clone());
        let mut curves = points.chunk_by_mut(Point::shares_curve);
        let Some(new) = curves.find(|new| curve.difference(&new[0].curve).is_none()) else {
            let difference = curve.difference(&first).unwrap_or_default();
            return Err(refuse(format!("it is from another set-up: {difference}")));
        };
        if curve.shard != first.shard {
            return Err(refuse(format!("it is shard {}, not {}", curve.shard, first.shard)));
        }
        if keeps_labels {
            Point::label_all(new, &curve.label);
        }
        for old in old {
            let (snr_db, curve) = (old.snr_db, new[0].curve.clone());
            match new.iter_mut().find(|new| new.snr_db == snr_db) {
                None => {
                    let mut other = old.clone();
                    other.curve = curve;
                    others.push(other);
                }
                Some(new) if new.trials() > 0 => {
                    return Err(refuse(format!("it has the point at {snr_db} dB twice")));
                }
                Some(new) if new.goal.precision.is_none() && old.reach() > new.goal.trials => {
                    let (has, asked) = (grouped(old.reach()), grouped(new.goal.trials));
                    return Err(refuse(format!(
                        "at {snr_db} dB it has {has} trials, more than the {asked} asked for"
                    )));
                }
                Some(new) => new.aim(new.goal, old.progress),
            }
        }
    }
    for point in points.iter_mut().filter(|it| it.stopped().is_none()) {
        if let Some(revision) = point.other_revision() {
            restarted.push(revision);
            point.aim(point.goal, Progress::default());
        }
    }
    let kept: Vec<u32> = points.iter().chain(&others).filter_map(Point::other_revision).collect();
    let tell = |revisions: &[u32], fate: &str| {
        if let Some(revision) = revisions.first() {
            log::warn!(
                "{}: revision {revision} of the receiver measured {}, and this is revision \
                 {REVISION}. {fate}",
                table.name,
                counted(revisions.len() as u64, "point"),
            );
        }
    };
    tell(&restarted, "A point that needs more trials starts again, so as not to mix the two");
    tell(&kept, "A point that needs no more trials stays; --force measures all again");
    if points.iter().chain(&others).any(Point::has_whole_band_snr) {
        log::warn!(
            "{}: revision 1 set the noise from the power in the whole sampled band, so on this \
             channel its points had another SNR on the subcarriers than their snr_db",
            table.name
        );
    }
    Ok(others)
}
