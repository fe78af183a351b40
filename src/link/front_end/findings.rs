//! What the front end has found and removed.

use num_complex::Complex32;

/// The most spurs that are cancelled at once on an antenna.
pub const MOST_SPURS: usize = 8;

/// Powers are those of samples whose full scale is one, and frequencies are in cycles per sample.
#[derive(Clone, Copy, Debug, Default)]
pub struct Spur {
    pub frequency: f32,
    pub power: f32,
}

/// The out-of-band interference that the channel-select filter is designed against.
#[derive(Clone, Copy, Debug, Default)]
pub struct Neighbour {
    /// The centre of its power, on the side of the band that has more.
    pub frequency: f32,
    pub power: f32,
    /// The share of that power which passes the filter.
    pub passed: f32,
    pub taps: u32,
}

/// The `β` of a receiver whose output is `x + β·conj(x)`.
#[derive(Clone, Copy, Debug, Default)]
pub struct Image(pub Complex32);

impl Image {
    /// The amplitude of I over that of Q, and the angle in radians by which Q is turned towards I.
    pub fn imbalance(self) -> (f64, f64) {
        // The circularity coefficient E[r²]/E|r|² of the output r, for a proper input.
        let circularity = self.0 * 2.0 / (1.0 + self.0.norm_sqr());
        let (re, im) = (f64::from(circularity.re), f64::from(circularity.im));
        (((1.0 + re) / (1.0 - re)).sqrt(), (im / (1.0 - re * re).sqrt()).clamp(-1.0, 1.0).asin())
    }
}

/// The tag on each batch that leaves the front end. Counts are totals.
///
/// A stage's findings stay after it has disengaged, so that the summary of a run has them. Each
/// `until` is the stream position at which the stage was last engaged, or zero.
#[derive(Clone, Copy, Debug, Default)]
pub struct Findings {
    pub samples_invalid: u64,
    pub impulses: u64,
    pub samples_blanked: u64,
    /// Unused places have no power.
    pub spurs: [Spur; MOST_SPURS],
    pub spurs_until: u64,
    pub neighbour: Neighbour,
    pub neighbour_until: u64,
}

impl Findings {
    /// Takes in another antenna's. Counts add up. Of the rest, the more recent or stronger stays.
    pub(super) fn merge(&mut self, other: &Self) {
        self.samples_invalid += other.samples_invalid;
        self.impulses += other.impulses;
        self.samples_blanked += other.samples_blanked;
        let spurs =
            |it: &Self| (it.spurs_until, it.spurs.iter().map(|spur| spur.power).sum::<f32>());
        if other.spurs_until > 0 && spurs(other) > spurs(self) {
            (self.spurs, self.spurs_until) = (other.spurs, other.spurs_until);
        }
        let neighbour = |it: &Self| (it.neighbour_until, it.neighbour.power);
        if neighbour(other) > neighbour(self) {
            (self.neighbour, self.neighbour_until) = (other.neighbour, other.neighbour_until);
        }
    }
}

/// All that a receiver has removed: in its front end, and frame by frame in its synchroniser.
#[derive(Clone, Copy, Debug, Default)]
pub struct Removed {
    pub front_end: Findings,
    /// On the first antenna: by [`super::BlindIq`], and as measured on the frames' heads.
    pub blind_image: Image,
    pub head_image: Image,
    /// The frames in which the synchroniser found LO leakage, and the sum of its power in those.
    pub leakage_frames: u64,
    pub leakage_power: f64,
}
