//! The monitor in the browser, and its routes for programs. `docs/monitor.md` describes both.
//!
//! One thread does all of it. It only ever takes what the link has left for it.

mod board;
mod delays;
mod guard;
mod marks;
mod metrics;
mod port;
mod routes;
mod server;
mod timeline;
mod traces;
mod verdict;

pub use port::Port;
pub use server::Stay;
