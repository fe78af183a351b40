//! liquid-dsp's `ofdmflexframe`, loaded at run time.

use super::{Result, SECONDS, SNR_DB};
use libloading::{Library, Symbol};
use num_complex::Complex32;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use std::ffi::{CStr, c_char, c_int, c_uint, c_ulong, c_void};
use std::ptr::null_mut;
use std::time::Instant;

type Object = *mut c_void;

const FFT_SIZE: usize = 128;
const PREFIX: usize = 32;
const DATA_SUBCARRIERS: usize = 72;
/// liquid-dsp needs pilot subcarriers beside the data.
const PILOT_SUBCARRIERS: usize = 8;
const PAYLOAD_BYTES: usize = 500;
const CAPTURE_SAMPLES: usize = 400_000;

/// liquid-dsp's `framedatastats_s`.
#[repr(C)]
struct FrameStats {
    detected: c_uint,
    headers_valid: c_uint,
    payloads_valid: c_uint,
    bytes: c_ulong,
}

/// A frame generator and a frame synchroniser, which live until the process ends.
pub struct Liquid {
    library: Library,
    generator: Object,
    synchroniser: Object,
    payload: Vec<u8>,
}

/// Looks up a function of liquid-dsp and calls it.
macro_rules! call {
    ($library:expr, $name:literal($($argument:expr => $kind:ty),*) -> $result:ty) => {
        // SAFETY: the types are those of liquid.h, and each pointer is to a live object or to a
        // buffer of the length passed beside it.
        unsafe { $library.get::<unsafe extern "C" fn($($kind),*) -> $result>($name)?($($argument),*) }
    };
}

/// Null (0), pilot (1) or data (2) for each FFT bin.
fn allocation() -> Vec<u8> {
    let mut kinds = vec![0; FFT_SIZE];
    let used = DATA_SUBCARRIERS + PILOT_SUBCARRIERS;
    for offset in 1..=used / 2 {
        let kind = if offset % (used / PILOT_SUBCARRIERS) == 5 { 1 } else { 2 };
        (kinds[offset], kinds[FFT_SIZE - offset]) = (kind, kind);
    }
    assert_eq!(kinds.iter().filter(|&&kind| kind == 2).count(), DATA_SUBCARRIERS);
    kinds
}

impl Liquid {
    pub fn new() -> Result<Self> {
        // SAFETY: liquid-dsp runs no code when it is loaded.
        let library = unsafe { Library::new(libloading::library_filename("liquid")) }
            .map_err(|error| format!("cannot load liquid-dsp ({error}); install libliquid-dev"))?;
        let check =
            call!(library, "liquid_getopt_str2crc"(c"crc32".as_ptr() => *const c_char) -> c_uint);
        let code =
            call!(library, "liquid_getopt_str2fec"(c"none".as_ptr() => *const c_char) -> c_uint);
        let modulation =
            call!(library, "liquid_getopt_str2mod"(c"qpsk".as_ptr() => *const c_char) -> c_uint);
        let (properties, kinds) = ([check, code, code, modulation], allocation());
        let generator = call!(library, "ofdmflexframegen_create"(
            FFT_SIZE as _ => c_uint, PREFIX as _ => c_uint, 0 => c_uint,
            kinds.as_ptr() => *const u8, properties.as_ptr() => *const c_uint
        ) -> Object);
        let synchroniser = call!(library, "ofdmflexframesync_create"(
            FFT_SIZE as _ => c_uint, PREFIX as _ => c_uint, 0 => c_uint,
            kinds.as_ptr() => *const u8, null_mut() => Object, null_mut() => Object
        ) -> Object);
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        let payload = (0..PAYLOAD_BYTES).map(|_| rng.random()).collect();
        Ok(Self { library, generator, synchroniser, payload })
    }

    pub fn version(&self) -> Result<String> {
        let text = call!(self.library, "liquid_libversion"() -> *const c_char);
        // SAFETY: it is a static C string.
        Ok(unsafe { CStr::from_ptr(text) }.to_string_lossy().into())
    }

    /// Appends one frame to `samples`.
    fn send(&self, samples: &mut Vec<Complex32>) -> Result<()> {
        type Write = unsafe extern "C" fn(Object, *mut Complex32, c_uint) -> c_int;
        call!(self.library, "ofdmflexframegen_assemble"(
            self.generator => Object, self.payload.as_ptr() => *const u8,
            self.payload.as_ptr() => *const u8, PAYLOAD_BYTES as _ => c_uint
        ) -> c_int);
        // SAFETY: the type is that of liquid.h.
        let write: Symbol<Write> = unsafe { self.library.get("ofdmflexframegen_write")? };
        let mut symbol = [Complex32::ZERO; FFT_SIZE + PREFIX];
        loop {
            // SAFETY: the buffer has the length passed.
            let done = unsafe { write(self.generator, symbol.as_mut_ptr(), symbol.len() as _) };
            samples.extend_from_slice(&symbol);
            if done != 0 {
                return Ok(());
            }
        }
    }

    pub fn transmit_rate(&self) -> Result<f64> {
        let (started, mut frame, mut total) = (Instant::now(), Vec::new(), 0);
        while started.elapsed().as_secs_f64() < SECONDS {
            frame.clear();
            self.send(&mut frame)?;
            total += frame.len();
        }
        Ok(total as f64 / started.elapsed().as_secs_f64())
    }

    /// Noisy frames, and how many they are.
    pub fn capture(&self) -> Result<(Vec<Complex32>, usize)> {
        let (mut samples, mut frames) = (Vec::new(), 0);
        while samples.len() < CAPTURE_SAMPLES {
            self.send(&mut samples)?;
            frames += 1;
        }
        let power = samples.iter().map(Complex32::norm_sqr).sum::<f32>() / samples.len() as f32;
        let density = power * FFT_SIZE as f32 / (DATA_SUBCARRIERS + PILOT_SUBCARRIERS) as f32;
        let sigma = (density * 10f32.powf(-SNR_DB / 10.0) / 2.0).sqrt();
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(2);
        for sample in &mut samples {
            *sample +=
                Complex32::new(rng.sample(StandardNormal), rng.sample(StandardNormal)) * sigma;
        }
        Ok((samples, frames))
    }

    /// Samples per second, and the share of frames that arrived intact.
    pub fn receive_rate(
        &self,
        (samples, frames): &mut (Vec<Complex32>, usize),
    ) -> Result<(f64, f64)> {
        call!(self.library,
            "ofdmflexframesync_reset_framedatastats"(self.synchroniser => Object) -> c_int);
        let (started, mut passes) = (Instant::now(), 0);
        while started.elapsed().as_secs_f64() < SECONDS {
            call!(self.library, "ofdmflexframesync_execute"(
                self.synchroniser => Object, samples.as_mut_ptr() => *mut Complex32,
                samples.len() as _ => c_uint
            ) -> c_int);
            passes += 1;
        }
        let rate = (passes * samples.len()) as f64 / started.elapsed().as_secs_f64();
        let stats = call!(self.library,
            "ofdmflexframesync_get_framedatastats"(self.synchroniser => Object) -> FrameStats);
        Ok((rate, f64::from(stats.payloads_valid) / (passes * *frames) as f64))
    }
}
