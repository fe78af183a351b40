//! The command `sweep`.

use super::study_flags::{SweepFlags, own_snr, warn_of_each};
use super::watch::catch_interrupts;
use crate::error::{Error, ErrorKind, Result};
use crate::flowgraph::Flowgraph;
use crate::io::{files, signals};
use crate::monitor::progress::Progress;
use crate::monitor::studies::Printer;
use crate::monitor::terminal::note;
use crate::plot;
use crate::study::store::Store;
use crate::study::sweep::Sweep;
use crate::study::table::Table;
use crate::study::{Method, Point, Shard, Stopped, engine, results};
use crate::text::printable;
use crate::text::units::counted;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

/// The results are saved this often, unless that would take over a twentieth of the time.
const CHECKPOINT: Duration = Duration::from_millis(500);

pub fn sweep(flags: &SweepFlags) -> Result<()> {
    let (mut points, outputs) = (points(flags)?, &flags.results);
    let kept = outputs.out.as_deref().filter(|out| !files::is_stream(out));
    outputs.check(&Flowgraph::files(&flags.study.flowgraph), kept.is_some())?;
    if !outputs.plot.is_empty() {
        plot::check(&Table::new(results::columns(&points), points.iter().map(results::cells)))?;
    }
    if flags.dry_run {
        note(&format!("The sweep has {}.\n", counted(points.len() as u64, "point")));
        return Ok(());
    }
    let open = |out| Store::open(out, &mut points, outputs.force, flags.label.is_none());
    let mut store = kept.map(open).transpose()?;
    if let Some(out) = kept.filter(|_| points.iter().any(|point| point.trials() > 0)) {
        let done = points.iter().filter(|point| point.stopped().is_some()).count();
        note(&format!(
            "Resuming {}: {done} of {} done.\n",
            printable(out.display()),
            counted(points.len() as u64, "point")
        ));
    }
    let worked = work(flags, &mut points, &mut store);
    let saved = store.as_mut().map_or(Ok(()), |store| store.save(&points));
    saved?;
    // The outputs below may wait for a reader, and no work is left that a signal could lose.
    if !signals::is_stop_requested() {
        signals::release();
    }
    if signals::is_stop_requested() {
        return Err(interruption(store.is_some()));
    }
    worked?;
    explain(&points);
    match store {
        Some(store) => outputs.draw(store.table(&points)),
        None => outputs.write(results::table(&points)),
    }
}

fn interruption(is_saved: bool) -> Error {
    Error::failed(match is_saved {
        true => "interrupted; the same command resumes",
        false => "interrupted; with --out FILE a sweep can be resumed",
    })
}

fn points(flags: &SweepFlags) -> Result<Vec<Point>> {
    let (flowgraph, variants) = flags.study.load_varied(&flags.vary)?;
    let (precision, trials) = flags.effort.goal(0.05);
    if flags.shard.is_some_and(|shard| shard.count > 1) && precision.is_some() {
        return Err(Error::input(
            "--shard needs --trials N: shards cannot agree on when a precision is reached",
        ));
    }
    let mut methods = flags.method.clone();
    methods.sort_by_key(|&method| method as u8);
    methods.dedup();
    let sweep = Sweep {
        variants,
        snrs_db: flags.snr.clone().map_or_else(|| own_snr(&flowgraph).map(|snr| vec![snr]), Ok)?,
        methods,
        precision,
        trials,
        label: flags.label.clone().unwrap_or_default(),
        seed: flags.study.seed(),
        shard: flags.shard.unwrap_or(Shard::WHOLE),
    };
    let points = sweep.points()?;
    let is_estimated = sweep.variants.iter().any(|it| !it.flowgraph.receiver.perfect_csi);
    if is_estimated {
        flags.study.check_knowledge(&sweep.methods, &flags.vary)?;
    }
    warn_of_each(sweep.variants.iter().flat_map(|it| it.flowgraph.summary().warnings));
    warn_of_each(points.iter().flat_map(Point::caveats));
    Ok(points)
}

/// Runs the points, printing and saving them as they go.
fn work(flags: &SweepFlags, points: &mut [Point], store: &mut Option<Store>) -> Result<()> {
    let (outputs, threads, interrupted) =
        (&flags.results, flags.study.threads(), catch_interrupts()?);
    let mut printer = outputs.printer(flags.study.common.json);
    // A reader that goes away does not end a sweep that has files to write.
    let has_files = store.is_some() || !outputs.plot.is_empty();
    let mut show = |print: &dyn Fn(&mut Printer) -> Result<()>| {
        match printer.as_mut().map_or(Ok(()), print) {
            Err(error) if error.kind() == ErrorKind::Closed && has_files => printer = None,
            other => return other,
        }
        Ok(())
    };
    let (mut progress, mut save_at) = (Progress::new(threads), Instant::now() + CHECKPOINT);
    let worked = engine::run(points, threads, &mut |points| {
        // It saves before it waits for the runs under way, which a second signal cuts short.
        let is_stopping = interrupted.load(Ordering::Relaxed);
        if let Some(store) = store.as_mut().filter(|_| is_stopping || Instant::now() >= save_at) {
            let started = Instant::now();
            store.save(points)?;
            save_at = Instant::now() + CHECKPOINT.max(20 * started.elapsed());
        }
        show(&|printer| match printer.has_news(points) {
            true => progress.aside(|| printer.catch_up(points)),
            false => Ok(()),
        })?;
        progress.show("", points, 0.0);
        if is_stopping { Err(interruption(store.is_some())) } else { Ok(()) }
    });
    drop(progress);
    worked.and(show(&|printer| printer.finish(points)))
}

/// Says what to do about points that are less sure than was asked for.
fn explain(points: &[Point]) {
    let is_too_rare = |point: &Point| {
        point.curve.method == Method::RareEvent
            && point.ber().is_some_and(|ber| ber.high < 1e-15 && ber.precision() > 0.01)
    };
    if points.iter().any(is_too_rare) {
        log::warn!("below 1e-15, a rare-event interval can be too low; compare several seeds");
    }
    let short: Vec<&Point> =
        points.iter().filter(|it| it.stopped() == Some(Stopped::TrialLimit)).collect();
    let Some(first) = short.first() else { return };
    let remedy = match first.curve.method {
        Method::Waveform => ", or shorten the trials with frame.payload_bytes",
        Method::SemiAnalytic if first.is_covered_by(Method::RareEvent) => {
            ", or use --method rare-event"
        }
        _ => "",
    };
    log::warn!(
        "{} reached the trial limit before the precision; raise --max-trials{remedy}",
        counted(short.len() as u64, "point")
    );
}
