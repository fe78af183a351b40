//! The keys of `[channel]` that the waveforms with several antennas share.

use crate::channel::{Array, Hop, Multipath, Outlet, Profile, Station};
use crate::dsp::ofdm::Grid;
use crate::error::Result;
use crate::flowgraph::channel::{MOST_PATH_PAIRS, MOST_TAPS};
use crate::flowgraph::field::Field;
use std::ops::Range;

/// With so many taps of equal power, up to as many evenly spaced subcarriers fade independently.
const USUAL_TAPS: usize = 16;
/// The most samples that the emulator remembers, over all pairs of antennas.
const LONGEST_MEMORY: f64 = 4e6;
/// The keys that mean nothing on cables.
const OF_THE_AIR: [&str; 12] = [
    "distance_m",
    "path_loss_exponent",
    "gain_at_1m_db",
    "stations",
    "correlation",
    "doppler_hz",
    "place",
    "rician_k_db",
    "relay_snr_db",
    "elements",
    "phases",
    "phase_bits",
];

/// Stations whose antennas all have the same kind of hop.
pub struct Plan {
    /// `None` for cables.
    pub hop: Option<Hop>,
    pub all: Vec<Station>,
    /// Those that this process sends for.
    pub own: Range<usize>,
    pub antennas_per_station: usize,
    pub outlet: Outlet,
    pub gain: f64,
}

impl Plan {
    /// The array, and what its paths lie within.
    pub fn lay_out(self, table: &Field, grid: Grid) -> Result<(Array, Multipath)> {
        let Self { hop, all, own, antennas_per_station, outlet, gain } = self;
        let laid_out = Array::lay_out(&all, hop.as_ref(), grid);
        let (envelope, paths) = laid_out.ok_or_else(|| table.error("no signal gets through"))?;
        let array = Array {
            stations: all[own.clone()].to_vec(),
            paths: paths[own].to_vec(),
            least_delay: envelope.extent.0.ceil() as usize,
            antennas_per_station,
            outlet,
            correlation: table.get("correlation").number(0.0..=1.0)?.unwrap_or(0.0),
            gain: if hop.is_some() { gain } else { 1.0 },
            is_cabled: hop.is_none(),
        };
        let pairs = array.inputs() * array.outputs().max(2);
        let taps = pairs * hop.map_or(1, |hop| hop.path_count());
        if taps > MOST_PATH_PAIRS || pairs as f64 * envelope.extent.1 > LONGEST_MEMORY {
            return Err(table.error(format_args!(
                "with {pairs} pairs of antennas, each may have up to {} taps and a delay of up to \
             {:.0} samples; use fewer antennas, or shorter paths",
                MOST_PATH_PAIRS / pairs,
                LONGEST_MEMORY / pairs as f64
            )));
        }
        Ok((array, envelope))
    }
}

/// Fails if there is a key that needs the air, which the absent `key` would give.
pub fn refuse_on_cables(table: &Field, key: &str, example: &str) -> Result<()> {
    let fields = OF_THE_AIR.map(|key| table.get(key).unless_none());
    fields.iter().find(|field| field.is_present()).map_or(Ok(()), |field| {
        Err(field.error(format_args!(
            "without channel.{key} the antennas are joined by cables; give one, as in {key} = \
             {example}, or remove this key"
        )))
    })
}

/// The hop between each pair of antennas; `None` for cables.
pub fn read_hop(table: &Field, sample_rate: f64, doppler_hz: f64) -> Result<Option<Hop>> {
    #[derive(Clone, Copy)]
    enum Shape {
        Independent,
        Flat,
        Standard(Profile),
    }
    let shapes = [("independent", Shape::Independent), ("flat", Shape::Flat)].into_iter();
    let shapes: Vec<_> =
        shapes.chain(Profile::NAMES.map(|it| (it.0, Shape::Standard(it.1)))).collect();
    let [profile, taps] = ["profile", "taps"].map(|key| table.get(key).unless_none());
    let hop = match (profile.choice(&shapes)?, taps.count(1..=MOST_TAPS)?) {
        (None, None) => return refuse_on_cables(table, "profile", "\"epa\"").map(|()| None),
        (None | Some(Shape::Independent), count) => Hop::equal_power(count.unwrap_or(USUAL_TAPS)),
        (Some(Shape::Flat), None) => Hop::equal_power(1),
        (Some(Shape::Standard(profile)), None) => Hop::profile(profile, sample_rate),
        (Some(_), Some(_)) => {
            let problem = "channel.taps goes only with channel.profile = \"independent\"";
            return Err(taps.or(&profile).error(problem));
        }
    };
    Ok(Some(hop.with_doppler(doppler_hz / sample_rate)))
}
