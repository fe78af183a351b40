//! Changing a radio's gain while it streams: by hand from any thread, or by the AGC from the
//! thread that reads.

use super::path::Path;
use super::worker;
use crate::error::{Error, Result};
use crate::io::health::Health;
use crate::io::radio::agc::{Agc, RxProperties};
use crate::io::radio::{Direction, Gain, GainSetting};
use crate::runtime::Batch;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

const PATIENCE: Duration = Duration::from_secs(2);

/// Records whether the user or the AGC sets the gain of one direction.
pub struct GainOwner {
    /// The number of the AGC's present session, or zero while the gain is set by hand.
    agc_session: AtomicU64,
    /// The AGC's sessions so far. The lock is held during a change of gain, so that the AGC never
    /// undoes a change made by hand.
    sessions: Mutex<u64>,
    health: Arc<Health>,
}

impl GainOwner {
    pub fn new(path: &Path, health: Arc<Health>) -> Arc<Self> {
        let sessions = u64::from(path.tuned.agc);
        Arc::new(Self { agc_session: sessions.into(), sessions: sessions.into(), health })
    }

    fn change(&self, path: &Path, db: f64) -> Result<f64> {
        let taken = path.change_gain(db)?;
        if path.tuned.direction == Direction::Rx {
            self.health.rx_gain_db.set(taken);
        }
        Ok(taken)
    }

    fn apply(&self, path: &Path, setting: GainSetting) -> Result<GainSetting> {
        let mut sessions = self.sessions.lock().unwrap_or_else(PoisonError::into_inner);
        if let GainSetting::Fixed(db) = setting {
            let taken = self.change(path, db)?;
            self.agc_session.store(0, SeqCst);
            return Ok(GainSetting::Fixed(taken));
        } else if self.agc_session.load(SeqCst) == 0 {
            *sessions += 1;
            self.agc_session.store(*sessions, SeqCst);
        }
        Ok(setting)
    }

    /// The control for the gain of `path`, if its radio tells it. It does not keep the radio open.
    pub fn control(self: Arc<Self>, path: &Path) -> Option<Gain> {
        let (radio, tuned) = (Arc::downgrade(&path.radio), path.tuned.clone());
        let (direction, db, range_db) = (tuned.direction, tuned.gain_db?, tuned.gain_range_db?);
        let setting = if tuned.agc { GainSetting::Auto } else { GainSetting::Fixed(db) };
        let set = move |setting| {
            let radio =
                radio.upgrade().ok_or_else(|| Error::failed("the radio has been closed"))?;
            let (path, owner) = (Path { radio, tuned: tuned.clone() }, self.clone());
            worker::within(PATIENCE, "setting the radio's gain", move || {
                owner.apply(&path, setting)
            })
        };
        Some(Gain { direction, setting, range_db, set: Box::new(set) })
    }
}

/// Runs the AGC on the packets of a receive stream, whenever the gain is left to it.
///
/// It sits ahead of the link's queue, so only the driver's buffers delay the effect of a step.
pub struct AgcLoop {
    path: Path,
    owner: Arc<GainOwner>,
    session: u64,
    pub agc: Option<Agc>,
    position: u64,
}

impl AgcLoop {
    pub fn new(path: &Path, owner: Arc<GainOwner>) -> Self {
        Self { path: path.clone(), owner, session: 0, agc: None, position: 0 }
    }

    /// `backlog` gives the samples that the radio has taken and that are not yet read.
    pub fn run(&mut self, packet: &Batch, backlog: impl Fn() -> u64) -> Result<()> {
        let session = self.owner.agc_session.load(SeqCst);
        if std::mem::replace(&mut self.session, session) != session {
            self.agc = self.take_over(&backlog).filter(|_| session > 0);
        }
        self.position += packet.samples_per_antenna() as u64;
        let Some(agc) = &mut self.agc else { return Ok(()) };
        agc.note_frame(self.owner.health.last_header_ns.get() as f64 * 1e-9);
        if let Some(db) = agc.measure(packet) {
            let _changing = self.owner.sessions.lock().unwrap_or_else(PoisonError::into_inner);
            if self.owner.agc_session.load(SeqCst) == session {
                let taken = self.owner.change(&self.path, db)?;
                agc.gain_is_set(taken, backlog());
                let seconds = self.position as f64 / self.path.tuned.sample_rate;
                log::info!("AGC: the RX gain is {taken} dB after {seconds:.3} s");
            }
        }
        Ok(())
    }

    fn take_over(&self, backlog: impl Fn() -> u64) -> Option<Agc> {
        let (tuned, gain_db) = (&self.path.tuned, self.owner.health.rx_gain_db.get()?);
        let radio = RxProperties {
            sample_rate: tuned.sample_rate,
            range_db: tuned.gain_range_db?,
            has_8_bit_adc: self.path.radio.family.has_8_bit_adc(),
        };
        let mut agc = Agc::new(radio, gain_db, self.position);
        // The gain may have been set by hand just before.
        if self.position > 0 {
            agc.gain_is_set(gain_db, backlog());
        }
        Some(agc)
    }
}
