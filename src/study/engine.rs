//! Spreads the runs of many points over threads, and adds their results in order.
//!
//! Runs are started before it is known that their point needs them. One that comes too late is
//! dropped, so a result does not depend on the number of threads.

use super::Point;
use super::sampler::Sampler;
use super::sums::Sums;
use crate::error::{Error, Result};
use crossbeam_channel::{Receiver, Sender};
use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::{Duration, Instant};

/// The longest that the watcher goes without a look.
const GLANCE: Duration = Duration::from_millis(50);
/// For each thread, the runs that may be under way, and those of one point that may wait their turn.
const JOBS_PER_THREAD: usize = 3;
const AHEAD_PER_THREAD: usize = 8;

/// Sees the points whenever one has moved on. An error from it ends the work.
pub type Watcher<'a> = &'a mut dyn FnMut(&[Point]) -> Result<()>;

struct Job {
    point: usize,
    sampler: Arc<Sampler>,
    run: u64,
    trials: u64,
}

/// A job, its result, and the seconds it took.
type Done = (Job, Result<Sums>, f64);

/// The runs of one point that have been started and not yet added, with their results so far.
type Ahead = BTreeMap<u64, Option<Sums>>;

/// Works until every point has stopped.
pub fn run(points: &mut [Point], threads: usize, watch: Watcher) -> Result<()> {
    std::thread::scope(|scope| {
        let (jobs, queue) = crossbeam_channel::unbounded();
        let (report, done) = crossbeam_channel::unbounded();
        for number in 1..=threads {
            let (queue, report) = (queue.clone(), report.clone());
            std::thread::Builder::new()
                .name(format!("echomodem-{number}"))
                .spawn_scoped(scope, move || work(&queue, &report))
                .map_err(|error| {
                    Error::failed(format!("cannot start a thread: {error}; use fewer"))
                })?;
        }
        let outcome = direct(points, threads, &jobs, &done, watch);
        queue.try_iter().for_each(drop);
        outcome
    })
}

fn work(queue: &Receiver<Job>, report: &Sender<Done>) {
    for job in queue {
        let started = Instant::now();
        let sums = catch_unwind(AssertUnwindSafe(|| job.sampler.run(job.run, job.trials)))
            .unwrap_or_else(|_| Err(Error::failed("a run of trials panicked")));
        if report.send((job, sums, started.elapsed().as_secs_f64())).is_err() {
            return;
        }
    }
}

fn direct(
    points: &mut [Point],
    threads: usize,
    jobs: &Sender<Job>,
    done: &Receiver<Done>,
    watch: Watcher,
) -> Result<()> {
    let mut ahead = vec![Ahead::new(); points.len()];
    let (mut first_open, mut under_way) = (0, 0);
    loop {
        first_open += points[first_open..].iter().take_while(|it| it.stopped().is_some()).count();
        while under_way < JOBS_PER_THREAD * threads {
            // A run that may not be needed only ever fills a thread that would be idle.
            let choices = [true, false].into_iter().filter(|&needed| needed || under_way < threads);
            let mut candidates =
                choices.flat_map(|needed| (first_open..points.len()).map(move |at| (at, needed)));
            let next = |(at, needed): (usize, bool)| {
                next_job(at, &points[at], &ahead[at], threads, needed)
            };
            let Some(job) = candidates.find_map(next) else { break };
            ahead[job.point].insert(job.run, None);
            jobs.send(job).map_err(|_| Error::failed("the threads have ended"))?;
            under_way += 1;
        }
        watch(points)?;
        if first_open == points.len() {
            return Ok(());
        }
        let Ok((job, sums, seconds)) = done.recv_timeout(GLANCE) else { continue };
        let (point, ahead) = (&mut points[job.point], &mut ahead[job.point]);
        under_way -= 1;
        point.cost = (point.cost.0 + seconds, point.cost.1 + job.trials);
        ahead.insert(job.run, Some(sums?));
        while let (None, Some(&Some(sums))) = (point.stopped(), ahead.values().next()) {
            ahead.pop_first();
            point.add(sums);
        }
        if point.stopped().is_some() {
            ahead.clear();
        }
    }
}

/// The point's next run. If it must be `needed`, only one that the point is likely to take in.
fn next_job(
    index: usize,
    point: &Point,
    ahead: &Ahead,
    threads: usize,
    needed: bool,
) -> Option<Job> {
    if point.stopped().is_some() || ahead.len() >= AHEAD_PER_THREAD * threads {
        return None;
    }
    let after = |(run, _): (&u64, _)| point.curve.shard.next(run + 1);
    let run = ahead.last_key_value().map_or_else(|| point.next_run(), after);
    let trials = point.runs.size_within(run, point.goal.trials);
    let is_likely = ahead.is_empty() || point.runs.start(run) < point.expected_reach();
    // Until an annealed point's pilot is back, a second thread could only wait for it.
    let would_wait = point.curve.method.anneals() && point.cost.1 == 0 && !ahead.is_empty();
    (trials > 0 && (is_likely && !would_wait || !needed)).then(|| Job {
        point: index,
        sampler: point.sampler.clone(),
        run,
        trials,
    })
}
