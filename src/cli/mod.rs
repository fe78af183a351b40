//! The command line.

mod arguments;
mod bench;
mod data;
mod devices;
mod examples;
mod inspect;
mod link_flags;
mod live;
mod outputs;
mod plan;
mod results;
mod study_flags;
mod sweep;
mod watch;

use crate::error::{ErrorKind, Result};
use crate::monitor::terminal::{note, print};
use arguments::{Arguments, Command};
use clap::{CommandFactory, FromArgMatches};
use clap_complete::Shell;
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
    let arguments = Arguments::from_arg_matches(&program().get_matches());
    let status = match dispatch(arguments.unwrap_or_else(|error| error.exit())) {
        Err(error) if error.kind() != ErrorKind::Closed => {
            note(&format!("error: {error}\n"));
            if error.kind() == ErrorKind::Input { 2 } else { 1 }
        }
        _ => 0,
    };
    if crate::io::radio::is_any_stuck() {
        signal_hook::low_level::exit(status.into());
    }
    ExitCode::from(status)
}

fn program() -> clap::Command {
    examples::added_to(Arguments::command())
}

fn completions(shell: Shell) -> Result<()> {
    // The generator would panic on a closed pipe.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut program(), "echomodem", &mut script);
    print(&String::from_utf8_lossy(&script))
}

fn dispatch(arguments: Arguments) -> Result<()> {
    match arguments.command {
        None => live::first_run(arguments.first_run),
        Some(Command::Run { flowgraph, flags }) => live::run(&flowgraph, &flags),
        Some(Command::Tx { flowgraph, flags }) => live::tx(&flowgraph, flags),
        Some(Command::Rx { flowgraph, flags }) => live::rx(&flowgraph, &flags),
        Some(Command::Sweep(flags)) => sweep::sweep(&flags),
        Some(Command::Plan(flags)) => plan::plan(&flags),
        Some(Command::Merge(flags)) => results::merge(&flags),
        Some(Command::Plot(flags)) => results::plot(flags),
        Some(Command::Analyze(flags)) => results::analyze(&flags),
        Some(Command::Devices { flowgraph, args, flags }) => {
            devices::devices(flowgraph, args, flags)
        }
        Some(Command::Check { flowgraph, flags }) => inspect::check(&flowgraph, &flags),
        Some(Command::Init { name, file, out, force }) => inspect::init(&name, file.or(out), force),
        Some(Command::Bench(flags)) => bench::bench(&flags),
        Some(Command::Completions { shell }) => completions(shell),
    }
}
