//! Changing a radio's gain while it streams.

use super::path::Path;
use super::worker;
use crate::error::Error;
use crate::io::radio::Gain;
use std::sync::Arc;
use std::time::Duration;

const PATIENCE: Duration = Duration::from_secs(2);

/// The gain of `path`, if its radio tells it. This does not keep the radio open.
pub fn of(path: &Path) -> Option<Gain> {
    let (radio, tuned) = (Arc::downgrade(&path.radio), path.tuned.clone());
    let (direction, db, range_db) = (tuned.direction, tuned.gain_db?, tuned.gain_range_db?);
    let set = move |db| {
        let radio = radio.upgrade().ok_or_else(|| Error::failed("the radio has been closed"))?;
        let path = Path { radio, tuned: tuned.clone() };
        worker::within(PATIENCE, "setting the radio's gain", move || path.change_gain(db))
    };
    Some(Gain { direction, db, range_db, set: Box::new(set) })
}
