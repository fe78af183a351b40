//! Threads that call a driver, and the watch that is kept on them.

use crate::error::{Error, Result};
use crate::io::health::{Count, Health};
use crate::io::radio::Request;
use crossbeam_channel::{Receiver, RecvTimeoutError, TryRecvError};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

/// The longest that one call to a driver, or one wait for a ring, should take.
pub const NAP: Duration = Duration::from_millis(50);
pub const NAP_US: i64 = NAP.as_micros() as i64;
/// A stream that has moved no samples for this long has stalled.
const STALL: Duration = Duration::from_millis(1500);
/// The same while it starts, which is when a LimeSDR calibrates.
const STARTING: Duration = Duration::from_secs(20);
/// How long a radio may take to close: when all is well, and after a failure.
const CLOSING: [Duration; 2] = [Duration::from_secs(5), Duration::from_millis(250)];

static RUNNING: AtomicUsize = AtomicUsize::new(0);

/// Whether a thread is still inside a driver. If so, exit handlers may wait for it for ever.
pub fn is_any_stuck() -> bool {
    RUNNING.load(SeqCst) > 0
}

/// Runs `work` on a new thread. It reports through the sender, which closes when it has returned.
fn spawn<T: Send + 'static>(
    name: &str,
    work: impl FnOnce(&crossbeam_channel::Sender<T>) + Send + 'static,
) -> Result<Receiver<T>> {
    let (report, outcome) = crossbeam_channel::bounded(1);
    RUNNING.fetch_add(1, SeqCst);
    let thread = std::thread::Builder::new().name(name.into()).spawn(move || {
        work(&report);
        RUNNING.fetch_sub(1, SeqCst);
    });
    thread
        .map(|_| outcome)
        .map_err(|error| Error::failed(format!("cannot start a thread: {error}")))
}

/// The result of `work`, unless it takes longer than `limit`.
pub fn within<T: Send + 'static>(
    limit: Duration,
    doing: &str,
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    let outcome = spawn("radio", |report| drop(report.send(work())))?;
    let result = outcome.recv_timeout(limit).map_err(|reason| {
        let how = if reason.is_timeout() { "took too long" } else { "failed in the driver" };
        Error::failed(format!("{doing} {how}; switch it off and on again"))
    })?;
    let _ = outcome.recv_timeout(NAP);
    result
}

/// What the transmitting and the receiving side of a link know of each other.
pub struct Shared {
    pub health: Arc<Health>,
    /// The receiver has samples, or there is none. Nothing is sent before.
    pub is_listening: AtomicBool,
    pub has_transmitter: bool,
    /// The transmitter's last sample has left.
    pub is_all_sent: AtomicBool,
    pub has_failed: AtomicBool,
    /// Closing either of LimeSuiteNG's streams frees the buffers of both. With that driver, the
    /// stream that ends first is kept here until the other ends.
    first_to_end: Option<Mutex<Option<Box<dyn Send>>>>,
}

impl Shared {
    pub fn new(
        request: &Request,
        [has_transmitter, has_receiver]: [bool; 2],
        closes_together: bool,
    ) -> Self {
        Self {
            health: request.health.clone(),
            is_listening: (!has_receiver).into(),
            has_transmitter,
            is_all_sent: false.into(),
            has_failed: false.into(),
            first_to_end: closes_together.then(Mutex::default),
        }
    }

    /// Closes a stream that is no longer used, or keeps it until the other is not either.
    fn close(&self, stream: Box<dyn Send>) {
        if let Some(first) = &self.first_to_end {
            let mut first = first.lock().unwrap_or_else(PoisonError::into_inner);
            if first.take().is_none() {
                *first = Some(stream);
            }
        }
    }
}

/// Between a block and its radio's thread.
pub struct Line {
    pub shared: Arc<Shared>,
    /// Rises whenever the radio shows that it is alive.
    pub beats: Count,
    quit: AtomicBool,
}

impl Line {
    pub fn should_quit(&self) -> bool {
        self.quit.load(SeqCst) || self.shared.has_failed.load(SeqCst)
    }
}

/// What a radio's thread does.
pub trait Pump: Send + 'static {
    fn run(&mut self, line: &Line) -> Result<()>;

    /// Lets go of the link. Dropping what is left closes the stream.
    fn into_stream(self) -> Box<dyn Send>;
}

/// Gives this thread the lowest real-time priority, which is above that of all ordinary threads.
/// UHD's packages grant that right. Without it a better niceness is tried, or nothing changes.
#[cfg(target_os = "linux")]
fn raise_priority() {
    use thread_priority::{RealtimeThreadSchedulePolicy, ThreadPriority, ThreadSchedulePolicy};
    let policy = ThreadSchedulePolicy::Realtime(RealtimeThreadSchedulePolicy::RoundRobin);
    let thread = thread_priority::thread_native_id();
    if thread_priority::set_thread_priority_and_policy(thread, ThreadPriority::Min, policy).is_err()
    {
        let _ = rustix::process::setpriority_process(None, -10);
    }
}

pub struct Worker<P: Pump> {
    radio: String,
    line: Arc<Line>,
    /// Until its thread starts.
    pump: Option<P>,
    outcome: Receiver<Result<()>>,
    has_ended: bool,
    /// The beats last seen, when that was, and how long they have stood still.
    beats: u64,
    looked: Instant,
    still: Duration,
}

impl<P: Pump> Worker<P> {
    pub fn new(radio: &str, pump: P, shared: Arc<Shared>) -> Self {
        Self {
            radio: radio.into(),
            line: Arc::new(Line { shared, beats: Count::default(), quit: false.into() }),
            pump: Some(pump),
            outcome: crossbeam_channel::bounded(0).1,
            has_ended: false,
            beats: 0,
            looked: Instant::now(),
            still: Duration::ZERO,
        }
    }

    pub fn shared(&self) -> &Shared {
        &self.line.shared
    }

    /// Starts the thread, unless it has been.
    pub fn start(&mut self, name: &str) -> Result<()> {
        let Some(mut pump) = self.pump.take() else { return Ok(()) };
        let line = self.line.clone();
        self.outcome = spawn(name, move |report| {
            #[cfg(target_os = "linux")]
            raise_priority();
            let result = pump.run(&line);
            line.shared.has_failed.fetch_or(result.is_err(), SeqCst);
            let _ = report.send(result);
            line.shared.close(pump.into_stream());
        })?;
        Ok(())
    }

    pub fn ask_to_quit(&self) {
        self.line.quit.store(true, SeqCst);
    }

    /// To be called after each wait for the thread. Says whether it has ended, and fails if it
    /// has failed or stalled.
    pub fn look(&mut self) -> Result<bool> {
        let shared = &self.line.shared;
        shared.health.waits.add(1);
        match self.outcome.try_recv() {
            _ if self.has_ended => return Ok(true),
            Ok(result) => {
                self.has_ended = true;
                return result.map(|()| true);
            }
            Err(TryRecvError::Disconnected) => {
                return Err(Error::failed(format!("the thread for {} has died", self.radio)));
            }
            Err(TryRecvError::Empty) => {}
        }
        // Time for which the whole program was suspended does not count against the radio.
        let passed = std::mem::replace(&mut self.looked, Instant::now()).elapsed().min(2 * NAP);
        let has_moved = std::mem::replace(&mut self.beats, self.line.beats.get()) != self.beats;
        self.still = if has_moved { Duration::ZERO } else { self.still + passed };
        if shared.has_failed.load(SeqCst) && self.still > 2 * NAP {
            // The other direction has the error to tell.
            return Err(Error::closed());
        }
        if self.still > if self.beats == 0 { STARTING } else { STALL } {
            shared.has_failed.store(true, SeqCst);
            return Err(Error::failed(format!(
                "{} has stalled: it moved no samples for {:.1} s. Check its cable and power",
                self.radio,
                self.still.as_secs_f64()
            )));
        }
        Ok(false)
    }
}

impl<P: Pump> Drop for Worker<P> {
    /// Gives the radio time to close, and leaves its thread behind if it does not.
    fn drop(&mut self) {
        self.line.quit.store(true, SeqCst);
        let (shared, started) = (&self.line.shared, Instant::now());
        if let Some(unstarted) = self.pump.take() {
            shared.close(unstarted.into_stream());
        }
        while started.elapsed() < CLOSING[usize::from(shared.has_failed.load(SeqCst))]
            && !matches!(self.outcome.recv_timeout(NAP), Err(RecvTimeoutError::Disconnected))
        {
            shared.health.waits.add(1);
        }
    }
}

/// The error for a stream that a driver has given up.
pub fn vanished(radio: &str, error: &soapysdr::Error) -> Error {
    Error::failed(format!(
        "{radio} has stopped answering ({}). Check its cable and power",
        super::reason(error)
    ))
}
