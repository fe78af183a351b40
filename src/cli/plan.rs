//! The command `plan`.

use super::study_flags::{PlanFlags, own_snr};
use crate::error::Result;
use crate::monitor::plans::{plan_object, plan_text};
use crate::monitor::progress::Progress;
use crate::monitor::terminal::{json_line, print};
use crate::study::Goal;
use crate::study::plan::Search;

pub fn plan(flags: &PlanFlags) -> Result<()> {
    let (flowgraph, (precision, trials)) = (flags.study.load()?, flags.effort.goal(0.02));
    let search = Search {
        snr_db: flags.snr.map_or_else(|| own_snr(&flowgraph), Ok)?,
        method: flags.method,
        budget: flags.budget.map_or(flowgraph.schedule.grid.cyclic_prefix as f64, f64::from),
        least_delay: flags.min_delay,
        goal: Goal { precision, trials: trials.unwrap_or(flags.method.usual_trial_limit()) },
        has_trial_limit: trials.is_some(),
        seed: flags.study.seed(),
        threads: flags.study.threads(),
        flowgraph: flowgraph.for_study()?,
    };
    let mut progress = Progress::new(search.threads);
    let plan = search.run(&mut |points| {
        // Each round halves the field, and takes about as long as the one before.
        progress.show("this round, ", points, (points.len() as f64).log2().floor() / 2.0);
        Ok(())
    })?;
    drop(progress);
    if plan.best.is_worse_than(&plan.present) {
        log::warn!(
            "the present delays are outside --budget or --min-delay, and the receiver does better \
             with them than with these"
        );
    }
    print(&if flags.study.common.json { json_line(&plan_object(&plan))? } else { plan_text(&plan) })
}
