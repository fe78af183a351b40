//! The `echomodem` program, run as a user runs it.

mod antennas;
mod bad_input;
mod captures;
mod commands;
#[cfg(target_os = "linux")]
mod failing_outputs;
#[cfg(unix)]
mod figures;
mod headers;
mod monitor;
mod monitor_texts;
mod monitored;
mod pairs;
mod payloads;
#[cfg(unix)]
mod recordings;
#[cfg(target_os = "linux")]
mod safeguards;
mod sigmf;
mod stopping;
mod studies;
mod support;
mod suspects;
mod sweeps;
