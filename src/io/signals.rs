//! The signals that ask the program to stop: SIGINT (Ctrl-C), SIGTERM and SIGHUP.
//!
//! The first one only sets a flag, so that files can be completed. A second one ends the program,
//! whatever it is waiting for.

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;
use std::io;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};

static REQUESTED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);
static RELEASED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

/// Whether a signal has asked the program to stop.
pub fn is_stop_requested() -> bool {
    REQUESTED.load(Ordering::SeqCst)
}

/// Catches the signals from now on, and returns the flag that they set.
pub fn catch() -> io::Result<Arc<AtomicBool>> {
    let mut signals = vec![SIGINT, SIGTERM];
    signals.extend(hangup());
    end_on_second(&signals)?;
    for signal in signals {
        flag::register_conditional_default(signal, RELEASED.clone())?;
        flag::register(signal, REQUESTED.clone())?;
    }
    Ok(REQUESTED.clone())
}

/// Lets the first signal end the program again, once nothing is left to save.
pub fn release() {
    RELEASED.store(true, Ordering::SeqCst);
}

/// SIGHUP, unless `nohup` has set it to be ignored. Without Linux's `/proc`, the sign of `nohup` is
/// that no output goes to a terminal.
#[cfg(unix)]
fn hangup() -> Option<i32> {
    use signal_hook::consts::SIGHUP;
    use std::io::IsTerminal;
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    let is_heeded = match mask.and_then(|mask| u128::from_str_radix(mask.trim(), 16).ok()) {
        Some(ignored) => ignored >> (SIGHUP - 1) & 1 == 0,
        None => io::stdout().is_terminal() || io::stderr().is_terminal(),
    };
    is_heeded.then_some(SIGHUP)
}

#[cfg(not(unix))]
fn hangup() -> Option<i32> {
    None
}

/// Starts a thread that ends the program by the second of the `signals` to arrive.
#[cfg(unix)]
fn end_on_second(signals: &[i32]) -> io::Result<()> {
    use signal_hook::low_level::{emulate_default_handler, pipe};
    use std::io::Read;
    use std::sync::atomic::AtomicUsize;
    use std::thread::{Builder, sleep};
    // A closing terminal and `timeout` each send their one signal twice, so the program still gets
    // this long to stop in order. Open archives then get as long again.
    const GRACE: std::time::Duration = std::time::Duration::from_millis(400);
    let ((mut arrivals, wake), latest) = (io::pipe()?, Arc::new(AtomicUsize::new(0)));
    for &signal in signals {
        flag::register_usize(signal, latest.clone(), signal as usize)?;
        pipe::register(signal, wake.try_clone()?)?;
    }
    let watch = move || {
        if arrivals.read_exact(&mut [0; 2]).is_ok() {
            sleep(GRACE);
            super::sigmf::write::complete_all(GRACE);
            // If the signal fails to end the program, this aborts it.
            let _ = emulate_default_handler(latest.load(Ordering::SeqCst) as i32);
        }
    };
    Builder::new().name("echomodem-signals".into()).spawn(watch).map(drop)
}

#[cfg(not(unix))]
fn end_on_second(signals: &[i32]) -> io::Result<()> {
    let register = |&signal| flag::register_conditional_default(signal, REQUESTED.clone());
    signals.iter().try_for_each(|signal| register(signal).map(drop))
}
