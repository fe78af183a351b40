//! A real-time baseband modem for links with repeater echoes.
//!
//! A [`Flowgraph`] describes a link. A [`Link`] is the chain of blocks built from it, which takes
//! [`Block`]s of your own. Once started it gives [`Report`]s.
//!
//! ```
//! use echomodem::{Flowgraph, Link, Options};
//!
//! let flowgraph = Flowgraph::load("repeater", &["channel.snr_db=15"])?;
//! let report = Link::run(&flowgraph, &Options::default().frames(500))?.start()?.wait()?;
//! assert!(report.frames_received > 490);
//! assert!(report.ber.is_some_and(|ber| ber < 0.01));
//! # Ok::<(), echomodem::Error>(())
//! ```

#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod channel;
mod cli;
mod dsp;
mod error;
mod fec;
mod flowgraph;
#[cfg(any(test, fuzzing))]
#[doc(hidden)]
pub mod fuzzing;
mod io;
mod link;
mod monitor;
mod payload;
mod plot;
mod runtime;
mod study;
mod text;
mod waveform;

pub use channel::FrameStart;
pub use error::{Error, ErrorKind, Result};
pub use flowgraph::{Flowgraph, Link, Options, Report, Running};
pub use num_complex::Complex32;
pub use runtime::{Batch, Block, BlockLoad, Output, Tags};

/// The `echomodem` program. It is public only so that the binary can call it.
#[doc(hidden)]
pub use cli::main;
