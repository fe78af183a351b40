//! How samples lie in a file: I then Q, as floats or as integers whose full scale is one.

use super::headers::Kind;
use crate::dsp::simd::vectorized;
use crate::error::{Error, Result};
use crate::text::excerpt;
use num_complex::Complex32;
use std::path::Path;

const _: () =
    assert!(cfg!(target_endian = "little"), "cf32 is read and written as it is in memory");

/// The type of I and of Q.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Part {
    F32,
    F64,
    I32,
    I16,
    I8,
    U32,
    U16,
    U8,
    /// Three bytes, as in WAV.
    I24,
    /// 24 bits at the bottom of four bytes, as SDRangel writes them.
    I24In32,
}

/// Each type's size, SigMF's name for it, and the other names and extensions that it goes by.
/// Universal Radio Hacker's `complex16s` counts the bits of both parts together.
const PARTS: [(Part, usize, &str, &[&str]); 10] = [
    (Part::F32, 4, "cf32", &["fc32", "cfile", "complex"]),
    (Part::F64, 8, "cf64", &["fc64"]),
    (Part::I32, 4, "ci32", &["cs32", "sc32"]),
    (Part::I16, 2, "ci16", &["cs16", "sc16", "complex32s"]),
    (Part::I8, 1, "ci8", &["cs8", "sc8", "complex16s"]),
    (Part::U32, 4, "cu32", &[]),
    (Part::U16, 2, "cu16", &["complex32u"]),
    (Part::U8, 1, "cu8", &["complex16u"]),
    (Part::I24, 3, "24-bit", &[]),
    (Part::I24In32, 4, "24-bit in 32", &[]),
];
/// So many of those have names. SigMF lacks the others, which only a header can call for.
const NAMED: usize = 8;

/// For messages: the usual values of `--format`.
pub const USUAL: &str = "cf32, cs16, cs8 or cu8";

/// The value of `--format` or `--record-format`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Choice {
    Sigmf,
    Header(Kind),
    Samples(Format),
}

impl Choice {
    /// What the `value` of a `flag` names, if it was given.
    pub fn of_flag(flag: &str, value: Option<&str>) -> Result<Option<Self>> {
        let Some(name) = value else { return Ok(None) };
        let sigmf = name.eq_ignore_ascii_case("sigmf").then_some(Self::Sigmf);
        let container = sigmf.or(Kind::named(name).map(Self::Header));
        container.or(Format::named(name).map(Self::Samples)).map(Some).ok_or_else(|| {
            Error::input(format!(
                "{flag} {}: no such format; give {USUAL}, `sigmf`, `wav`, `npy`, or a complex \
                 datatype of SigMF such as ci16_be",
                excerpt(name)
            ))
        })
    }

    pub fn samples(self) -> Option<Format> {
        if let Self::Samples(format) = self { Some(format) } else { None }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Format {
    part: Part,
    big_endian: bool,
}

impl Format {
    pub const CF32: Self = Self::little_endian(Part::F32);
    pub const CF64: Self = Self::little_endian(Part::F64);
    pub const CS32: Self = Self::little_endian(Part::I32);
    pub const CS24: Self = Self::little_endian(Part::I24);
    pub const CS24_IN_32: Self = Self::little_endian(Part::I24In32);
    pub const CS16: Self = Self::little_endian(Part::I16);
    pub const CS8: Self = Self::little_endian(Part::I8);
    pub const CU8: Self = Self::little_endian(Part::U8);

    const fn little_endian(part: Part) -> Self {
        Self { part, big_endian: false }
    }

    /// The format of a name such as `cs16`, `CF32` or `ci16_be`.
    pub fn named(name: &str) -> Option<Self> {
        let name = name.trim().trim_start_matches('.').to_lowercase();
        let (name, big_endian) = match name.strip_suffix("_be") {
            Some(name) => (name, true),
            None => (name.strip_suffix("_le").unwrap_or(&name), false),
        };
        let found = PARTS[..NAMED].iter().find(|part| part.2 == name || part.3.contains(&name))?;
        Some(Self { part: found.0, big_endian: big_endian && found.1 > 1 })
    }

    pub fn of_extension(path: &Path) -> Option<Self> {
        Self::named(path.extension()?.to_str()?)
    }

    pub fn sample_bytes(self) -> usize {
        2 * PARTS[self.part as usize].1
    }

    /// The `core:datatype` of SigMF.
    pub fn datatype(self) -> String {
        let (_, bytes, name, _) = PARTS[self.part as usize];
        let order = if self.big_endian { "_be" } else { "_le" };
        format!("{name}{}", if bytes > 1 { order } else { "" })
    }

    /// Puts big-endian parts into the machine's order, or back.
    fn swap(self, bytes: &mut [u8]) {
        if self.big_endian {
            bytes.chunks_exact_mut(self.sample_bytes() / 2).for_each(<[u8]>::reverse);
        }
    }

    /// Fills `samples` from as many in `bytes`, which are spoilt.
    pub fn decode(self, bytes: &mut [u8], samples: &mut [Complex32]) {
        #[inline(always)]
        fn each<const N: usize>(bytes: &[u8], parts: &mut [f32], read: impl Fn([u8; N]) -> f32) {
            parts
                .iter_mut()
                .zip(bytes.as_chunks().0)
                .for_each(|(part, bytes)| *part = read(*bytes));
        }
        self.swap(bytes);
        let parts: &mut [f32] = bytemuck::cast_slice_mut(samples);
        let unit = self.full_scale().recip();
        vectorized!(_simd => match self.part {
            Part::F32 => each(bytes, parts, f32::from_le_bytes),
            Part::F64 => each(bytes, parts, |b| f64::from_le_bytes(b) as f32),
            Part::I32 | Part::I24In32 => {
                each(bytes, parts, |b| i32::from_le_bytes(b) as f32 * unit)
            }
            Part::I24 => {
                each(bytes, parts, |[a, b, c]| (i32::from_le_bytes([0, a, b, c]) >> 8) as f32 * unit)
            }
            Part::I16 => each(bytes, parts, |b| f32::from(i16::from_le_bytes(b)) * unit),
            Part::I8 => each(bytes, parts, |b| f32::from(i8::from_le_bytes(b)) * unit),
            Part::U32 => each(bytes, parts, |b| (i32::from_le_bytes(b) ^ i32::MIN) as f32 * unit),
            Part::U16 => each(bytes, parts, |b| f32::from(u16::from_le_bytes(b)) * unit - 1.0),
            Part::U8 => each(bytes, parts, |[b]| f32::from(b) * unit - 1.0),
        })
    }

    /// An integer's value for one.
    fn full_scale(self) -> f32 {
        let bits = if self.part == Part::I24In32 { 24 } else { 4 * self.sample_bytes() };
        (1u64 << (bits - 1)) as f32
    }

    /// Replaces `bytes` by `samples`. Returns how many of those were beyond an integer's range, and
    /// were held to it.
    pub fn encode(self, samples: &[Complex32], bytes: &mut Vec<u8>) -> u64 {
        #[inline(always)]
        fn each<const N: usize>(parts: &[f32], bytes: &mut [u8], write: impl Fn(f32) -> [u8; N]) {
            let places = bytes.as_chunks_mut().0.iter_mut();
            places.zip(parts).for_each(|(bytes, part)| *bytes = write(*part));
        }
        bytes.resize(samples.len() * self.sample_bytes(), 0);
        let (parts, out): (&[f32], _) = (bytemuck::cast_slice(samples), &mut bytes[..]);
        let full_scale = self.full_scale();
        let clamped = vectorized!(_simd => {
            // A cast from a float saturates, and turns NaN into zero.
            let steps = |part: f32| (part * full_scale).round_ties_even();
            let in_24_bits = |part| (steps(part) as i32).clamp(-1 << 23, (1 << 23) - 1).to_le_bytes();
            match self.part {
                Part::F32 => each(parts, out, f32::to_le_bytes),
                Part::F64 => each(parts, out, |x| f64::from(x).to_le_bytes()),
                Part::I32 => each(parts, out, |x| (steps(x) as i32).to_le_bytes()),
                Part::I16 => each(parts, out, |x| (steps(x) as i16).to_le_bytes()),
                Part::I8 => each(parts, out, |x| (steps(x) as i8).to_le_bytes()),
                Part::U32 => each(parts, out, |x| (steps(x) as i32 ^ i32::MIN).to_le_bytes()),
                Part::U16 => each(parts, out, |x| (steps(x) as i16 ^ i16::MIN).to_le_bytes()),
                Part::U8 => each(parts, out, |x| (steps(x) as i8 ^ i8::MIN).to_le_bytes()),
                Part::I24In32 => each(parts, out, in_24_bits),
                Part::I24 => each(parts, out, |x| {
                    let [low @ .., _] = in_24_bits(x);
                    low
                }),
            }
            let is_over = |x: &&Complex32| (x.re.abs() > 1.0) | (x.im.abs() > 1.0);
            let is_float = matches!(self.part, Part::F32 | Part::F64);
            if is_float { 0 } else { samples.iter().filter(is_over).count() }
        });
        self.swap(bytes);
        clamped as u64
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::testing::{assert_close, cases, gaussian, on_each_level};
    use proptest::prelude::*;

    #[test]
    fn each_name_gives_its_bytes() {
        let samples = [Complex32::new(0.5, -1.0), Complex32::new(7.0, 0.0)];
        for (names, expected) in [
            ("cs16 SC16 ci16_le complex32s", &[0, 0x40, 0, 0x80, 0xFF, 0x7F, 0, 0][..]),
            ("ci16_be", &[0x40, 0, 0x80, 0, 0x7F, 0xFF, 0, 0]),
            ("cu16_le", &[0, 0xC0, 0, 0, 0xFF, 0xFF, 0, 0x80]),
            ("cs8 sc8 ci8 ci8_le .complex16s", &[0x40, 0x80, 0x7F, 0]),
            ("cu8 COMPLEX16U", &[0xC0, 0, 0xFF, 0x80]),
            ("ci32_be", &[0x40, 0, 0, 0, 0x80, 0, 0, 0, 0x7F, 0xFF, 0xFF, 0xFF, 0, 0, 0, 0]),
        ] {
            for name in names.split(' ') {
                let mut bytes = Vec::new();
                assert_eq!(Format::named(name).unwrap().encode(&samples, &mut bytes), 1);
                assert_eq!(bytes, expected, "{name}");
            }
        }
        assert!(["rf32_le", "cs99", "dat", ""].iter().all(|name| Format::named(name).is_none()));
    }

    proptest! {
        #![proptest_config(cases(64))]
        #[test]
        fn samples_come_back_to_within_a_step(
            seed: u64, len in 0usize..70, index in 0..PARTS.len(), big_endian: bool,
        ) {
            let (part, size, ..) = PARTS[index];
            let format = Format { part, big_endian: big_endian && size > 1 };
            assert_eq!(Format::named(&format.datatype()), (index < NAMED).then_some(format));
            let samples: Vec<_> = gaussian(seed, len).iter().map(|x| x * 0.2).collect();
            on_each_level(|| {
                let (mut bytes, mut back) = (Vec::new(), vec![Complex32::ONE; len]);
                assert_eq!(format.encode(&samples, &mut bytes), 0);
                format.decode(&mut bytes, &mut back);
                assert_close(&back, &samples, 0.71 / format.full_scale());
            });
        }
    }
}
