//! The finding that a run is too short for its fading, so that its BER is not the channel's mean.

use crate::link::interval::BitErrors;
use crate::text::units::counted;

pub fn slow_fading(errors: &BitErrors) -> Option<String> {
    let fades = errors.too_few_fades()?;
    Some(format!(
        "slow fading: the run spans too little of the fading, only about {}, so the long-term \
         BER may lie outside the 95 % interval; run longer, or average over independent channels \
         with `sweep`",
        counted(fades.round() as u64, "independent fade")
    ))
}
