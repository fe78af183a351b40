//! The command line.

mod arguments;
mod bench;
mod inspect;
mod live;
mod watch;

use crate::error::{ErrorKind, Result};
use crate::monitor::terminal::note;
use arguments::{Arguments, Command};
use clap::Parser;
use std::io::Write;
use std::process::ExitCode;

/// Runs the program. The status is 0 when done, 1 after a failure while running, and 2 for bad
/// arguments, a bad flowgraph or a bad input file.
pub fn main() -> ExitCode {
    let logs = env_logger::Env::default().default_filter_or("warn");
    env_logger::Builder::from_env(logs)
        .format(|out, record| match record.level() {
            log::Level::Warn => writeln!(out, "warning: {}", record.args()),
            level => writeln!(out, "{}: {}", level.as_str().to_lowercase(), record.args()),
        })
        .init();
    match dispatch(Arguments::parse()) {
        Err(error) if error.kind() != ErrorKind::Closed => {
            note(&format!("error: {error}\n"));
            ExitCode::from(if error.kind() == ErrorKind::Input { 2 } else { 1 })
        }
        _ => ExitCode::SUCCESS,
    }
}

fn dispatch(arguments: Arguments) -> Result<()> {
    match arguments.command {
        None => live::first_run(arguments.first_run),
        Some(Command::Run { flowgraph, flags }) => live::run(&flowgraph, &flags),
        Some(Command::Tx { flowgraph, out, format, flags }) => {
            live::tx(&flowgraph, &out, format.as_deref(), flags)
        }
        Some(Command::Rx { flowgraph, input, format, flags }) => {
            live::rx(&flowgraph, &input, format.as_deref(), &flags)
        }
        Some(Command::Check { flowgraph, flags }) => inspect::check(&flowgraph, &flags),
        Some(Command::Init { name, file, out, force }) => inspect::init(&name, file.or(out), force),
        Some(Command::Bench { flowgraph, seconds, flags }) => {
            bench::bench(&flowgraph, seconds, &flags)
        }
    }
}
