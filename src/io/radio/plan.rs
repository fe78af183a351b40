//! The rate and the local oscillator to ask of a radio.
//!
//! A direct-conversion radio leaks its oscillator when it transmits, and has DC and flicker noise
//! there when it receives. So the oscillator is put beside the signal. UHD makes up for that in
//! the radio. Other drivers do not, so they run faster and the samples are shifted here.

use super::{Direction, Family, GainSetting, Request, Tuned};
use crate::io::conversion::Signal;

/// The rate is not raised beyond this for the oscillator's sake: USB and the computer have limits.
const FASTEST_OVERSAMPLING: f64 = 30.72e6;
/// Above this rate an RTL-SDR drops samples.
const FASTEST_RTL_SDR: f64 = 2.56e6;
/// A radio's digital filters are flat up to this share of its rate on each side.
const FLAT_SHARE: f64 = 0.42;

/// The nearest that the oscillator may lie to the signal's centre, with room for a filter.
fn nearest_offset(signal: Signal) -> f64 {
    signal.reach() + 0.1 * signal.sample_rate
}

/// Where the oscillator is best put when the samples are shifted here.
fn digital_offset(signal: Signal) -> f64 {
    nearest_offset(signal).max(signal.sample_rate / 2.0)
}

/// The rate to ask for, where the radio's highest is `fastest`.
pub fn sample_rate(request: &Request, family: Family, fastest: f64) -> f64 {
    let (settings, signal) = (&request.settings, request.signal);
    let offset = settings.lo_offset_hz.unwrap_or(digital_offset(signal));
    let needed = (offset.abs() + signal.bandwidth / 2.0) / FLAT_SHARE;
    let raised = (needed / signal.sample_rate).ceil() * signal.sample_rate;
    let limit = if family == Family::RtlSdr { FASTEST_RTL_SDR } else { FASTEST_OVERSAMPLING };
    let is_allowed = settings.lo_offset_hz.is_some() || raised <= fastest.min(limit);
    let is_raised = family != Family::Uhd && offset != 0.0 && is_allowed;
    settings.sample_rate.unwrap_or(if is_raised { raised } else { signal.sample_rate })
}

/// How far above the signal's centre the oscillator goes. `passband` is the width around the
/// oscillator that the radio's tuner passes; it is the sample rate that counts for other families.
pub fn lo_offset(request: &Request, family: Family, sample_rate: f64, passband: f64) -> f64 {
    let signal = request.signal;
    let (room, best) = match family {
        // There the radio's own filter removes it.
        Family::Uhd => (passband / 2.0, 0.75 * sample_rate),
        _ => (FLAT_SHARE * sample_rate, digital_offset(signal)),
    };
    let choices = [best.max(nearest_offset(signal)), nearest_offset(signal)];
    let fitting = choices.into_iter().find(|offset| offset + signal.bandwidth / 2.0 <= room);
    request.settings.lo_offset_hz.or(fitting).unwrap_or(0.0)
}

/// The analog bandwidth that passes the signal where it lies, with a quarter to spare.
pub fn bandwidth(signal: Signal, lo_offset: f64) -> f64 {
    2.5 * (lo_offset.abs() + signal.reach())
}

/// A direction as it would be on a radio without limits.
pub fn nominal(request: &Request, direction: Direction) -> Tuned {
    let (settings, side) = (&request.settings, request.settings.side(direction));
    let profile = settings.profile_for(&side.args);
    let family = Family::of(&side.args);
    let sample_rate = sample_rate(request, family, f64::MAX);
    let lo_offset_hz = lo_offset(request, family, sample_rate, f64::MAX);
    let usual_antenna =
        profile.zip(side.frequency).and_then(|(p, hertz)| p.antenna(direction, hertz));
    let usual_gain = profile.filter(|_| direction == Direction::Rx).map(|found| found.rx_gain_db);
    Tuned {
        direction,
        radio: side.args.to_string(),
        profile: profile.map(|profile| profile.name),
        channels: side.channels.clone(),
        sample_rate,
        frequency: side.frequency.unwrap_or(f64::NAN),
        lo_offset_hz,
        lo_offset_is_digital: family != Family::Uhd,
        bandwidth: settings.bandwidth,
        antenna: side.antenna.as_deref().or(usual_antenna).map(String::from),
        gain_db: if let Some(GainSetting::Fixed(db)) = side.gain { Some(db) } else { usual_gain },
        agc: side.gain == Some(GainSetting::Auto),
        gain_range_db: None,
        mtu: 0,
        warnings: Vec::new(),
    }
}
