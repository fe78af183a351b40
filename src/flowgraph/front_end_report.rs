//! The `front_end` of a report: what the receiver found and removed.

use super::{Flowgraph, Report};
use crate::dsp::db_from_power;
use crate::link::front_end::Image;
use crate::link::sync::Progress;
use serde::Serialize;

/// A tone this close to the measured CFO, in subcarriers, is the transmitter's LO leakage.
const LEAKAGE_DISTANCE: f64 = 0.03;
/// What the front end removes in a pause is not reported if it is this far below the frames.
const NEGLIGIBLE_DB: f64 = -50.0;
/// LO leakage is reported if it was found in this share of the frames.
const LEAKAGE_SHARE: f64 = 0.125;

/// A stage that is not engaged has `None` or nothing. The summary has each stage's last findings.
#[derive(Clone, Debug, Serialize)]
pub struct FrontEndReport {
    pub filter: Option<Filter>,
    pub spurs: Vec<Interferer>,
    /// Against the frames' mean power.
    pub lo_leakage_db: Option<f64>,
    pub iq_imbalance: Option<IqImbalance>,
    /// Over the whole run.
    pub impulses: u64,
    pub samples_blanked: u64,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub struct Interferer {
    pub offset_hz: f64,
    /// Its power against the frames' mean power, if there are any, and against full scale.
    pub level_db: Option<f64>,
    pub level_dbfs: f64,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub struct Filter {
    #[serde(flatten)]
    pub interferer: Interferer,
    pub rejection_db: f64,
    pub taps: u32,
}

/// With the signs of the emulator's keys.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct IqImbalance {
    pub gain_db: f64,
    pub phase_deg: f64,
    /// The power of the image against that of the signal, before the correction.
    pub image_db: f64,
}

impl FrontEndReport {
    /// Covers the time between two states of the receiver, in which it got so many `frames`. The
    /// frames' level and CFO are those of `report`.
    pub(super) fn new(
        [earlier, now]: [&Progress; 2],
        frames: f64,
        report: &Report,
        flowgraph: &Flowgraph,
    ) -> Self {
        let (removed, found) = (now.removed, now.removed.front_end);
        let decibels = |power: f64| db_from_power(power.max(1e-30));
        let interferer = |frequency: f32, power: f32| Interferer {
            offset_hz: f64::from(frequency) * flowgraph.sample_rate,
            level_db: report.level_db.map(|signal_db| decibels(power.into()) - signal_db),
            level_dbfs: decibels(power.into()),
        };
        // Without new samples, what was engaged a batch ago still is.
        let is_recent = |until: u64| until > 0 && until + 1024 > earlier.samples;

        let subcarrier_hz = flowgraph.sample_rate / flowgraph.schedule.grid.fft_size as f64;
        let (mut spurs, mut leakage) = (Vec::new(), 0.0);
        for spur in found.spurs.iter().filter(|it| it.power > 0.0 && is_recent(found.spurs_until)) {
            let tone = interferer(spur.frequency, spur.power);
            match report.cfo_hz.map(|cfo_hz| (tone.offset_hz - cfo_hz).abs() / subcarrier_hz) {
                Some(..LEAKAGE_DISTANCE) => leakage += f64::from(spur.power),
                _ => spurs.push(tone),
            }
        }
        let matters = |it: &Interferer| it.level_db.is_none_or(|db| db > NEGLIGIBLE_DB);
        spurs.retain(matters);
        spurs.sort_by(|a, b| a.offset_hz.total_cmp(&b.offset_hz));
        // The synchroniser takes what the canceller leaves, or had not yet taken over.
        let leaking = (removed.leakage_frames - earlier.removed.leakage_frames) as f64;
        if leaking > LEAKAGE_SHARE * frames {
            leakage = leakage.max((removed.leakage_power - earlier.removed.leakage_power) / frames);
        }

        let (neighbour, image) = (found.neighbour, removed.blind_image.0 + removed.head_image.0);
        let (gain, phase) = Image(image).imbalance();
        Self {
            filter: Some(interferer(neighbour.frequency, neighbour.power))
                .filter(|it| is_recent(found.neighbour_until) && matters(it))
                .map(|interferer| Filter {
                    interferer,
                    rejection_db: -decibels(neighbour.passed.into()),
                    taps: neighbour.taps,
                }),
            spurs,
            lo_leakage_db: report
                .level_db
                .filter(|_| leakage > 0.0)
                .map(|db| decibels(leakage) - db),
            iq_imbalance: (image.norm_sqr() > 0.0).then(|| IqImbalance {
                gain_db: db_from_power(gain * gain),
                phase_deg: phase.to_degrees(),
                image_db: decibels(image.norm_sqr().into()),
            }),
            impulses: found.impulses,
            samples_blanked: found.samples_blanked,
        }
    }
}
