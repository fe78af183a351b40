//! The control law of the AGC: from levels and frame times to gain steps.
//!
//! A step can damage the frame in the air, so the gain stays while the level's peaks lie between
//! `WEAK_DB` and `OVERLOAD_DB`. Outside that window one step aims at `TARGET_DB`. The gain falls at
//! once, but rises only after a hold time. The peaks count, and not the mean, so that gaps and
//! fades do not raise it. Times are seconds of signal, and levels are in dBFS.

/// Gaussian samples at this level clip once in 2,500.
const OVERLOAD_DB: f64 = -8.0;
const TARGET_DB: f64 = -16.0;
const WEAK_DB: f64 = -24.0;
/// Above this level the ADC is saturated and hides how strong the input is. The input is then at
/// least +6 dBFS, so the large step does not take it below the window.
const SATURATED_DB: f64 = 1.0;
const SATURATED_STEP_DB: f64 = -27.0;
/// How long an overload is measured before the gain falls.
const ATTACK_SECONDS: f64 = 0.01;
/// Beside a signal in the window, overloads are tolerated for this share of its time, and for so
/// long at once. Losing a frame to a rare burst is better than lowering the gain for all frames.
const TOLERATED_SHARE: f64 = 0.02;
const TOLERATED_SECONDS: f64 = 0.005;

/// Without frames the gain rises only until the noise is this far up, which is well above the
/// ADC's own noise and leaves room for a strong burst. The second level is for an 8-bit ADC.
const IDLE_DB: [f64; 2] = [-58.0, -38.0];
/// The steps of that search. The largest applies where the ADC shows nothing at all.
const SEARCH_STEP_DB: (f64, f64) = (3.0, 24.0);

/// The hold times before a rise: while the level is being acquired, and once it has been.
const WEAK_FRAMES_SECONDS: [f64; 2] = [0.25, 1.0];
const NO_FRAMES_SECONDS: [f64; 2] = [0.1, 10.0];
/// The weak frames that a rise needs, in the same two states. One frame may have met a fade.
const WEAK_FRAMES: [u32; 2] = [1, 4];
/// The longest lull that lengthens the hold: with weak frames, and with none.
const LONGEST_LULL_SECONDS: [f64; 2] = [20.0, 300.0];

/// A lull is a time in which the level is below the window, with or without decoded frames.
#[derive(Clone, Copy)]
enum Lull {
    WeakFrames,
    NoFrames,
}

/// A hold time that is learnt from lulls after which the strong signal returned.
#[derive(Clone, Copy, Default)]
struct LearntHold {
    seconds: f64,
    confirmed_at: f64,
}

impl LearntHold {
    /// The hold time at `now`. It is forgotten after ten times its length without a similar lull.
    fn at(self, now: f64) -> f64 {
        if now - self.confirmed_at < 10.0 * self.seconds { self.seconds } else { 0.0 }
    }
}

/// What has been seen since the level was last in the window, or since the last decision.
struct Observation {
    start: f64,
    peak_db: f64,
    frames: u32,
}

impl Observation {
    fn from(start: f64) -> Self {
        Self { start, peak_db: f64::NEG_INFINITY, frames: 0 }
    }
}

pub struct ControlLaw {
    idle_db: f64,
    /// The time that one level stands for.
    interval: f64,
    observed: Observation,
    last_frame: f64,
    last_strong: Option<f64>,
    /// The level has reached the window since the last step.
    is_settled: bool,
    /// There has been a signal since the last search step.
    has_had_signal: bool,
    /// The start and the peak of an overload that is being measured.
    overload: Option<(f64, f64)>,
    /// The seconds of overload that are still tolerated.
    tolerance: f64,
    /// The learnt hold time for each kind of `Lull`.
    holds: [LearntHold; 2],
    /// The lull in which the gain last rose, and its start.
    rose_in: Option<(Lull, f64)>,
}

impl ControlLaw {
    pub fn new(now: f64, interval: f64, has_8_bit_adc: bool) -> Self {
        Self {
            idle_db: IDLE_DB[usize::from(has_8_bit_adc)],
            interval,
            observed: Observation::from(now),
            last_frame: now,
            last_strong: None,
            is_settled: false,
            has_had_signal: false,
            overload: None,
            tolerance: 0.0,
            holds: Default::default(),
            rose_in: None,
        }
    }

    /// Notes that the receiver has decoded a header that began at `time`.
    pub fn note_frame(&mut self, time: f64) {
        if time > self.last_frame {
            (self.last_frame, self.has_had_signal) = (time, true);
            self.observed.frames += u32::from(time >= self.observed.start);
        }
    }

    /// Notes that the levels from `now` on are those of a new gain.
    pub fn resume(&mut self, now: f64) {
        (self.observed, self.is_settled, self.tolerance) = (Observation::from(now), false, 0.0);
    }

    /// Takes the level up to `now`, and returns the step in dB that the gain should make.
    pub fn step(&mut self, now: f64, level_db: f64) -> Option<f64> {
        if level_db >= WEAK_DB {
            self.note_strong(now, level_db);
        } else {
            self.observed.peak_db = self.observed.peak_db.max(level_db);
        }
        match self.overload {
            Some((start, peak_db)) => (now - start >= ATTACK_SECONDS).then(|| {
                self.overload = None;
                if peak_db > SATURATED_DB { SATURATED_STEP_DB } else { TARGET_DB - peak_db }
            }),
            None => self.rise(now),
        }
    }

    fn note_strong(&mut self, now: f64, level_db: f64) {
        if let Some(start) = self.last_strong.replace(now).filter(|_| self.is_settled) {
            let lull = if self.last_frame > start { Lull::WeakFrames } else { Lull::NoFrames };
            self.learn(lull, start, now);
        }
        (self.observed, self.is_settled, self.has_had_signal) =
            (Observation::from(now), true, true);
        if level_db <= OVERLOAD_DB {
            let earned = TOLERATED_SHARE * self.interval;
            self.tolerance = (self.tolerance + earned).min(TOLERATED_SECONDS);
        } else if self.tolerance >= self.interval {
            self.tolerance -= self.interval;
        } else {
            let (start, peak_db) = self.overload.unwrap_or((now, level_db));
            self.overload = Some((start, peak_db.max(level_db)));
            // The last rise was premature, since the strong signal has returned.
            if let Some((lull, start)) = self.rose_in.take() {
                self.learn(lull, start, now);
            }
        }
    }

    /// Makes the hold outlast another lull like the one from `start` until `now`.
    fn learn(&mut self, lull: Lull, start: f64, now: f64) {
        let hold = &mut self.holds[lull as usize];
        let (needed, present) = (1.5 * (now - start), hold.at(now));
        if now - start <= LONGEST_LULL_SECONDS[lull as usize] && needed > present / 2.0 {
            *hold = LearntHold { seconds: needed.max(present), confirmed_at: now };
        }
    }

    fn rise(&mut self, now: f64) -> Option<f64> {
        let Observation { start, peak_db, frames } = self.observed;
        let learnt = |lull: Lull| self.holds[lull as usize].at(now);
        let settled = usize::from(self.is_settled);
        let silence = match self.has_had_signal {
            true => NO_FRAMES_SECONDS[1].max(learnt(Lull::NoFrames)),
            false => NO_FRAMES_SECONDS[0],
        };
        let (lull, step) = if frames >= WEAK_FRAMES[settled]
            && now - start >= WEAK_FRAMES_SECONDS[settled].max(learnt(Lull::WeakFrames))
        {
            (Lull::WeakFrames, TARGET_DB - peak_db)
        } else if now - start.max(self.last_frame) >= silence {
            (Lull::NoFrames, (self.idle_db - peak_db).min(SEARCH_STEP_DB.1))
        } else {
            return None;
        };
        self.observed = Observation::from(now);
        if step < SEARCH_STEP_DB.0 {
            return None;
        }
        self.has_had_signal = matches!(lull, Lull::WeakFrames);
        self.rose_in = self.last_strong.map(|since| (lull, since));
        Some(step)
    }
}
