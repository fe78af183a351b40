//! Between the modem's samples and a stream of another rate or centre frequency.

use crate::channel::convert::{RemoveDc, Resample, Shift};
use crate::dsp::resample::Edges;
use crate::dsp::rotate::Ramp;
use crate::error::{Error, Result};
use crate::runtime::Chain;
use crate::text::units::si;

/// Rates that differ by less are the same. A synthesiser misses by about this much, and any
/// oscillator by more.
const SAME_RATE: f64 = 2e-7;
/// How many times faster or slower than the modem a stream may be.
const WIDEST_RATIO: f64 = 1000.0;
/// How long DC is averaged over.
const DC_SECONDS: f64 = 0.05;

/// What the modem sends or expects, in hertz.
#[derive(Clone, Copy, Debug)]
pub struct Signal {
    pub sample_rate: f64,
    pub bandwidth: f64,
    /// How far its carrier may be off.
    pub margin: f64,
}

impl Signal {
    /// How far from its nominal centre it can reach.
    pub fn reach(self) -> f64 {
        self.bandwidth / 2.0 + self.margin
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Conversion {
    signal: Signal,
    pub stream_rate: f64,
    /// How far the signal lies above the stream's centre.
    pub offset: f64,
}

impl Conversion {
    /// Fails unless the signal fits into such a stream.
    pub fn new(signal: Signal, stream_rate: f64, offset: f64) -> Result<Self> {
        let [stream, modem, bandwidth] =
            [si(stream_rate, "S/s"), si(signal.sample_rate, "S/s"), si(signal.bandwidth, "Hz")];
        let room = stream_rate * (1.0 + SAME_RATE) - signal.bandwidth;
        let ratio = stream_rate / signal.sample_rate;
        let problem = if !(WIDEST_RATIO.recip()..=WIDEST_RATIO).contains(&ratio) {
            format!("{stream} is more than {WIDEST_RATIO} times from the flowgraph's {modem}")
        } else if room < 0.0 {
            format!("{stream} is too slow for a signal {bandwidth} wide")
        } else if room < 2.0 * offset.abs() {
            let offset = si(offset, "Hz");
            format!("a signal {bandwidth} wide and {offset} from the centre lies outside {stream}")
        } else {
            return Ok(Self { signal, stream_rate, offset });
        };
        Err(Error::input(problem))
    }

    /// The resampler from `input_rate` to `output_rate`, if they differ.
    fn resampler(self, name: &'static str, input_rate: f64, output_rate: f64) -> Option<Resample> {
        let lower = input_rate.min(output_rate);
        let reach = self.signal.reach().min(0.47 * lower);
        let pass = reach.max(0.4 * lower);
        // The stream's centre holds a radio's DC, so it is filtered out if there is room.
        let (pass, stop) = match self.offset.abs() {
            centre if centre >= reach + 0.06 * lower && centre < lower - pass => {
                (reach.max(centre - 0.115 * lower), centre)
            }
            _ => (pass, lower - pass),
        };
        let edges = Edges { pass: pass / input_rate, stop: stop / input_rate };
        let step = input_rate / output_rate;
        ((step - 1.0).abs() > SAME_RATE).then(|| Resample::new(name, step, edges))
    }

    fn shift(self, name: &'static str, hertz: f64) -> Option<Shift> {
        (hertz != 0.0).then(|| Shift(name, Ramp::new(0.0, hertz / self.stream_rate)))
    }

    pub fn dc_remover(self) -> RemoveDc {
        RemoveDc::new(DC_SECONDS * self.stream_rate)
    }

    /// Appends the blocks from the modem to the stream.
    pub fn add_outward(self, chain: &mut Chain) {
        chain.push_some(self.resampler("tx-resample", self.signal.sample_rate, self.stream_rate));
        chain.push_some(self.shift("tx-shift", self.offset));
    }

    /// Appends the blocks from the stream to the modem.
    pub fn add_inward(self, chain: &mut Chain) {
        // The receiver takes out DC, but after the shift it would be a tone in the signal.
        let is_in_signal = self.offset != 0.0 && self.offset.abs() < self.signal.reach();
        chain.push_some(is_in_signal.then(|| self.dc_remover()));
        chain.push_some(self.shift("rx-shift", -self.offset));
        chain.push_some(self.resampler("rx-resample", self.stream_rate, self.signal.sample_rate));
    }
}
