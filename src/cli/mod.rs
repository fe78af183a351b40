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
use crate::monitor::terminal::{Log, note, print};
use crate::text::printable;
use arguments::{Arguments, Command};
use clap::{CommandFactory, FromArgMatches};
use clap_complete::Shell;
use std::io::Write;
use std::process::ExitCode;
use std::time::Duration;

/// How long the program waits at its end to complete the recordings of a link that stood still.
const DISK_PATIENCE: Duration = Duration::from_secs(10);

/// Runs the program. The status is 0 when done, 1 after a failure while running, and 2 for bad
/// arguments, a bad flowgraph or a bad input file.
pub fn main() -> ExitCode {
    let logs = env_logger::Env::default().default_filter_or("warn");
    env_logger::Builder::from_env(logs)
        .format(|out, record| match record.level() {
            log::Level::Warn => writeln!(out, "warning: {}", record.args()),
            level => writeln!(out, "{}: {}", level.as_str().to_lowercase(), record.args()),
        })
        .target(env_logger::Target::Pipe(Box::new(Log)))
        .init();
    let arguments = Arguments::from_arg_matches(
        &program().try_get_matches().unwrap_or_else(|error| refuse(&error)),
    );
    let status = match dispatch(arguments.unwrap_or_else(|error| error.exit())) {
        Err(error) if error.kind() != ErrorKind::Closed => {
            note(&format!("error: {error}\n"));
            if error.kind() == ErrorKind::Input { 2 } else { 1 }
        }
        _ => 0,
    };
    crate::io::sigmf::write::complete_all(DISK_PATIENCE);
    if crate::io::radio::is_any_stuck() {
        signal_hook::low_level::exit(status.into());
    }
    ExitCode::from(status)
}

/// Ends the program with clap's message, which may quote an argument.
fn refuse(error: &clap::Error) -> ! {
    let is_plain = |word: &str| printable(word) == word;
    if !error.use_stderr() || std::env::args_os().all(|word| is_plain(&word.to_string_lossy())) {
        error.exit();
    }
    note(&error.to_string());
    std::process::exit(error.exit_code())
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
