//! The arrays of two antennas that each send half of the power: a relay and its source, and two
//! antennas that each have a surface.

use super::{Array, Outlet, Station, kernel_half};
use crate::channel::surface::{Phases, Surface};
use crate::channel::{Branch, Hop, InputNoise, Multipath};
use crate::dsp::ofdm::Grid;
use std::sync::Arc;

impl Array {
    /// Each one's paths, and its share of the `gain`.
    fn of_two(stations: [(Arc<Multipath>, f64); 2], gain: f64) -> Self {
        let station =
            |number: usize| Station { number, gain: gain * stations[number].1, ..Station::PLAIN };
        Self {
            stations: vec![station(0), station(1)],
            paths: stations.map(|station| station.0).into(),
            least_delay: 0,
            antennas_per_station: 1,
            outlet: Outlet::Places { first: 0, count: 1 },
            correlation: 0.0,
            gain,
            is_cabled: false,
        }
    }

    /// There is no air: cables add up both antennas.
    pub fn cabled_pair() -> (Self, Multipath) {
        let mut array = Self::of_two([(); 2].map(|()| (Arc::new(Multipath::wire()), 1.0)), 1.0);
        array.stations[1].number = 0;
        (Self { is_cabled: true, ..array }, Multipath::wire())
    }

    /// The first antenna reaches the receiver through an amplify-and-forward relay, and the second
    /// directly (Eghbali, Muhaidat and Al-Dhahir, equations 1 and 2). The relay receives with
    /// `relay_snr`, and scales signal and noise together to the power of the second antenna.
    pub fn relayed(
        [inbound, outbound, direct]: [Hop; 3],
        relay_snr: Option<f64>,
    ) -> Option<(Self, Multipath)> {
        let noise = relay_snr.map(|snr| InputNoise::Fixed(0.5 / snr));
        let share = relay_snr.map_or(1.0, |snr| snr / (snr + 1.0));
        let relay = Branch { noise, ..Branch::ideal(inbound, outbound, 0.0, share.sqrt()) };
        let branches = [(relay, share), (Branch::direct(direct), 1.0)];
        let envelope = Multipath::new(branches.iter().map(|it| it.0.clone()).collect(), 0.0)?;
        let part = |(branch, share)| (Arc::new(Multipath::part_of(&envelope, branch)), share);
        Some((Self::of_two(branches.map(part), 2.0), envelope))
    }

    /// Each antenna has a surface of so many `elements`, with a `hop` from each of those. With
    /// none, the antenna has the hop itself.
    pub fn reflected(elements: usize, phases: Phases, hop: Hop, grid: Grid) -> (Self, Multipath) {
        let band = grid.subcarriers as f64 / grid.fft_size as f64;
        let (hop, gain) =
            if elements == 0 { (hop, 1.0) } else { Surface::join(elements, phases, &hop, band) };
        let branch = [Branch { kernel_half: kernel_half(grid), ..Branch::direct(hop) }];
        let paths = || Multipath::scaled(&branch, 0.0, 1.0);
        (Self::of_two([(); 2].map(|()| (Arc::new(paths()), 1.0)), gain), paths())
    }
}
