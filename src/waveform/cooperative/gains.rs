//! The gains that follow from the paper's bounds.

use super::Settings;
use super::bound::Bound;
use crate::dsp::db_from_power;
use crate::dsp::random::{self, Purpose};
use crate::error::Result;
use crate::link::theory::Gains;
use crate::waveform::Subject;

/// The draws of the weights behind a gain that has no closed form.
const DRAWS: u64 = 20_000;

/// The coding gain (11), how far it lies below the centralised one (33), and how much further than
/// one station the link reaches (39).
///
/// Random weights have a coding gain only with more antennas than the receiver's, and only if they
/// never lose a stream. One station has one only if it can send all the streams.
pub fn gains(settings: Settings, subject: Subject, seed: u64) -> Result<Gains> {
    let mut bound = Bound::new(settings, subject)?;
    let (order, array) = (bound.order() as f64, bound.array.clone());
    let draws = if bound.has_fixed_weights() { 1 } else { DRAWS };
    let mean = bound.gaussian().or_else(|| {
        let mut sum =
            |draw| bound.given_weights(random::subseed(seed, Purpose::Run, draw)).sum::<f64>();
        (draws == 1 || array.inputs() > settings.receive_antennas).then(|| {
            (0..draws).map(&mut sum).sum::<f64>() / (draws as usize * settings.streams) as f64
        })
    });
    let coding_gain = |bound: f64| bound.powf(-order.recip());
    let own = mean.filter(|mean| mean.is_finite()).map(coding_gain);
    let gains = || array.stations.iter().map(|station| station.gain);
    let centralized = coding_gain(bound.centralized(gains().sum()));
    let single = (settings.streams <= settings.antennas_per_station)
        .then(|| coding_gain(bound.centralized(gains().fold(0.0, f64::max))));
    let reach =
        |(own, single): (f64, f64)| (own / single).powf(settings.path_loss_exponent.recip());
    Ok(Gains {
        names: &["coding_gain_db", "below_centralized_db", "coverage_percent", "diversity_order"],
        rows: vec![(
            "high-snr",
            vec![
                own.map(db_from_power),
                own.map(|own| db_from_power(centralized / own)),
                own.zip(single).map(|pair| 100.0 * (reach(pair) - 1.0)),
                own.map(|_| order),
            ],
        )],
    })
}
