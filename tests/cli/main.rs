//! The `echomodem` program, run as a user runs it.

mod bad_input;
mod commands;
#[cfg(unix)]
mod stopping;
mod support;
