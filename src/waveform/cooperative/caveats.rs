//! Warnings for the links that break an assumption of the paper's theory.

use super::{Rule, Settings};
use crate::channel::Array;
use crate::dsp::equalizer::Equalizer;
use crate::link::theory::Ideal;
use crate::waveform::Subject;

/// Above this receive correlation, and below this SNR in what sets two antennas apart, MMSE's
/// errors come from the other streams. The Gaussian model is then 5 to 20 % too low.
const HIGH_CORRELATION: f64 = 0.95;
const SEPARATING_SNR: f64 = 2.0;
/// Where `1 − ρ²` is below this, single precision no longer inverts the channel.
const SINGULAR: f64 = 1e-5;
/// A subcarrier with less than this share of the mean power makes many more errors than its due.
const WEAK_SUBCARRIER: f64 = 0.25;

pub fn caveats(settings: Settings, subject: Subject, ideal: Ideal) -> Vec<String> {
    let Some(array) = subject.channel.array_in_air() else { return Vec::new() };
    let own = match ideal {
        Ideal::Bound => (subject.header.modulation.bits() > 2).then(|| {
            "the bound holds for the SER. Its BER counts one wrong bit in a wrong symbol, and \
             above QPSK the true BER can be higher"
                .into()
        }),
        _ => inseparable_streams(settings, subject, array).map(|cause| {
            format!(
                "{cause}, so the receiver cannot separate the streams. The semi-analytic model \
                 takes their interference as Gaussian, and its BER can then be off by a fifth to \
                 a factor of two; use --method waveform"
            )
        }),
    };
    own.into_iter().chain(weak_band_edges(subject)).collect()
}

/// Why the channel matrix is singular, or as good as that, in some or all frames.
fn inseparable_streams(settings: Settings, subject: Subject, array: &Array) -> Option<String> {
    let Settings { rule, streams, antennas_per_station, sought_antennas, .. } = settings;
    let stations = array.stations.iter().filter(|station| station.is_on).count();
    let distinct = 1.0 - array.correlation.powi(2);
    let is_drowned = subject.receiver.equalizer == Equalizer::Mmse
        && array.correlation > HIGH_CORRELATION
        && distinct < SEPARATING_SNR * subject.channel.noise_to_signal();
    let can_collide = rule == Rule::AntennaSelection && antennas_per_station < streams;
    if streams == 1 {
        None
    } else if stations * antennas_per_station < streams {
        Some("fewer antennas send than there are streams".into())
    } else if distinct < SINGULAR || is_drowned {
        Some(format!(
            "at channel.correlation = {} the receive antennas get nearly the same signal",
            array.correlation
        ))
    } else {
        can_collide.then(|| {
            format!(
                "in some frames the stations pick the same of the {sought_antennas} sought antennas"
            )
        })
    }
}

/// The theory gives every subcarrier the same mean power. The emulator's fractional delays do not,
/// close to half the sample rate.
pub fn weak_band_edges(subject: Subject) -> Option<String> {
    (subject.channel.multipath.weakest_subcarrier(subject.grid) < WEAK_SUBCARRIER).then(|| {
        "theory leaves out that fractional delays weaken the subcarriers near half the sample \
         rate, so the waveform makes more errors; lower waveform.subcarriers, or use whole delays"
            .into()
    })
}
