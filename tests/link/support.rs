use echomodem::{Batch, Block, Complex32, Flowgraph, Link, Options, Output, Report};
use proptest::test_runner::{Config, RngSeed};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use std::collections::HashSet;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::io::{self, Cursor, Write};
use std::sync::{Arc, Mutex};

/// Samples in a frame of the built-in flowgraphs.
pub const FRAME: usize = 37 * 160;
/// The root-mean-square amplitude of transmitted samples.
pub const AMPLITUDE: f32 = 0.2;
pub const MODULATIONS: [&str; 10] =
    ["bpsk", "pi2-bpsk", "qpsk", "8psk", "16psk", "64psk", "16qam", "64qam", "128qam", "256qam"];

/// Long coded frames, and what cheap radios do to them.
pub const CHEAP_RADIOS: &str = "frame.code=ldpc-1/2 channel.cfo_hz=67e3 channel.clock_ppm=40 \
    channel.dc_db=0 channel.iq_gain_db=0.5 channel.iq_phase_deg=3 channel.adc_bits=8 \
    channel.level_db=-6 channel.phase_noise_hz=2 channel.cfo_drift_hz_per_s=200 \
    channel.settling_us=250 frame.lead_in_samples=1000 channel.doppler_hz=5 \
    channel.driver_block_samples=1020 frame.payload_bytes=3000";

/// A built-in flowgraph's name and any overrides, separated by spaces.
pub fn flowgraph(words: &str) -> Flowgraph {
    let words: Vec<&str> = words.split_whitespace().collect();
    Flowgraph::load(words[0], &words[1..]).unwrap()
}

pub fn finish(link: Link) -> Report {
    link.start().unwrap().wait().unwrap()
}

/// Tests run side by side, so each takes one thread.
pub fn options(frames: u64) -> Options {
    Options::default().frames(frames).threads(1)
}

/// Notes a checksum of each payload that passes.
struct Witness(Arc<Mutex<Vec<u64>>>, String);

impl Block for Witness {
    fn name(&self) -> &str {
        &self.1
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> echomodem::Result<()> {
        if !batch.bytes.is_empty() {
            let hasher = BuildHasherDefault::<DefaultHasher>::new();
            self.0.lock().unwrap().push(hasher.hash_one(&batch.bytes));
        }
        out.send(batch)
    }
}

/// Runs a link, and checks its counts against the payloads that go in and come out. The report's
/// own loss is the number sent less the number received, so its sum would prove nothing.
#[track_caller]
pub fn run(words: &str, frames: u64) -> Report {
    let mut link = Link::run(&flowgraph(words), &options(frames)).unwrap();
    let seen = ["payload", "decode"].map(|block| {
        let payloads = Arc::default();
        link.insert_after(block, Witness(Arc::clone(&payloads), format!("witness:{block}")))
            .unwrap();
        payloads
    });
    let report = finish(link);
    let [sent, received] = seen.map(|payloads| std::mem::take(&mut *payloads.lock().unwrap()));
    assert_eq!((report.frames_sent, sent.len() as u64), (Some(frames), frames), "{words}");
    let known: HashSet<&u64> = sent.iter().collect();
    let exact = received.iter().filter(|payload| known.contains(payload)).count() as u64;
    let [good, damaged, lost] = counts(&report);
    let arrived = received.len() as u64;
    assert_eq!([good + damaged, lost], [arrived, frames - arrived], "{words}");
    // A frame whose only errors are in its CRC is damaged, though its payload is exact.
    assert!(good <= exact && arrived - exact <= report.bit_errors, "{words}: {good}, {exact}");
    report
}

/// The BER leaves lost frames out, so it means little unless nearly all frames arrive.
#[track_caller]
pub fn ber(words: &str, frames: u64) -> f64 {
    let report = run(words, frames);
    assert!(report.frames_lost <= frames / 10, "{words}: {:?}", counts(&report));
    report.ber.unwrap()
}

/// A writer whose bytes can be read afterwards.
#[derive(Clone, Default)]
pub struct Capture(Arc<Mutex<Vec<u8>>>);

impl Capture {
    pub fn of(link: &mut Link, block: &str) -> Self {
        let capture = Self::default();
        link.tap(block, capture.clone()).unwrap();
        capture
    }

    pub fn values<T: bytemuck::Pod>(&self) -> Vec<T> {
        self.0.lock().unwrap().chunks(size_of::<T>()).map(bytemuck::pod_read_unaligned).collect()
    }
}

impl Write for Capture {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.lock().unwrap().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub fn transmit(words: &str, frames: u64) -> Vec<Complex32> {
    let (mut link, capture) =
        (Link::transmit(&flowgraph(words), &options(frames)).unwrap(), Capture::default());
    link.write_to(capture.clone());
    finish(link);
    capture.values()
}

pub fn receive(samples: &[Complex32]) -> Report {
    receive_as("wire", samples)
}

pub fn receive_as(words: &str, samples: &[Complex32]) -> Report {
    let bytes = Cursor::new(bytemuck::cast_slice(samples).to_vec());
    finish(Link::receive(&flowgraph(words), &Options::default(), bytes).unwrap())
}

/// Good, damaged and lost frames.
pub fn counts(report: &Report) -> [u64; 3] {
    [report.frames_ok, report.frames_damaged, report.frames_lost]
}

/// The opening phrase of each warning.
pub fn kinds(report: &Report) -> Vec<&str> {
    report.warnings.iter().filter_map(|warning| warning.split(':').next()).collect()
}

/// Circular Gaussian samples of the given root-mean-square amplitude.
pub fn noise(seed: u64, len: usize, amplitude: f32) -> Vec<Complex32> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut part = || rng.sample::<f32, _>(StandardNormal) * amplitude / 2f32.sqrt();
    (0..len).map(|_| Complex32::new(part(), part())).collect()
}

pub fn cis(turns: f64) -> Complex32 {
    Complex32::cis((std::f64::consts::TAU * turns.fract()) as f32)
}

#[track_caller]
pub fn assert_within(actual: f64, expected: f64, share: f64, what: &str) {
    assert!(
        (actual / expected - 1.0).abs() < share,
        "{what}: {actual:.4e}, expected {expected:.4e}"
    );
}

/// Settings for a seeded property test.
pub fn cases(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}
