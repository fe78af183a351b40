//! What went wrong at the ends of a stream.

use crossbeam_utils::atomic::AtomicCell;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// A total that any thread may add to or read.
#[derive(Debug, Default, serde::Serialize)]
pub struct Count(AtomicU64);

impl Count {
    pub fn add(&self, amount: u64) {
        self.0.fetch_add(amount, Relaxed);
    }

    /// Makes it at least `value`.
    pub fn raise_to(&self, value: u64) {
        self.0.fetch_max(value, Relaxed);
    }

    pub fn get(&self) -> u64 {
        self.0.load(Relaxed)
    }
}

impl Clone for Count {
    fn clone(&self) -> Self {
        Self(self.get().into())
    }
}

/// The latest value of a quantity, which any thread may set or read.
#[derive(Default)]
pub struct Reading(AtomicCell<Option<f64>>);

impl Reading {
    pub fn set(&self, value: f64) {
        self.0.store(Some(value));
    }

    pub fn get(&self) -> Option<f64> {
        self.0.load()
    }
}

impl Clone for Reading {
    fn clone(&self) -> Self {
        Self(self.get().into())
    }
}

#[derive(Clone, Default)]
pub struct Health {
    /// Times received samples went missing, and those of them that the driver did not report.
    pub overflows: Count,
    pub silent_gaps: Count,
    pub samples_lost: Count,
    pub underflows: Count,
    pub late_bursts: Count,
    /// The overflows, and the underflows and late bursts, that came while a radio's thread waited
    /// for the link's blocks. The others lie with the driver, the bus or the operating system.
    pub receiver_slow: Count,
    pub transmitter_slow: Count,
    /// Samples that were held to full scale on their way to a radio or a file.
    pub clamped: Count,
    /// Nanoseconds of the stream that a transmitting radio has taken.
    pub aired_ns: Count,
    /// Bursts whose end a radio should have confirmed, and did not.
    pub unconfirmed: Count,
    /// Rises while a block waits for a radio, which it does only for a limited time.
    pub waits: Count,
    /// The present gain of the receiving radio.
    pub rx_gain_db: Reading,
    /// Where in that radio's stream the latest decoded header began, in nanoseconds.
    pub last_header_ns: Count,
}

/// The tag on the first sample after some went missing.
#[derive(Clone, Copy)]
pub struct Gap {
    pub seconds: f64,
}
