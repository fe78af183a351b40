use super::gnuradio::{Samples, Timeline};
use super::recognise::{self, Content};
use super::*;
use crate::dsp::testing::{accepting, cases, gaussian};
use crate::io::input::MOST_CHANNELS;
use proptest::prelude::*;
use std::io::{Cursor, ErrorKind};

const INLINE: &[u8] = include_bytes!("../../../tests/fixtures/v1/gnuradio.inline");
/// The fixture's first header, and its first segment's samples.
const FIRST_SEGMENT: [usize; 2] = [171, 8 * 700];

/// A pipe that gives a few bytes at a time, and times out before each read.
struct Trickle<'a> {
    bytes: &'a [u8],
    most: usize,
    is_ready: bool,
}

impl Read for Trickle<'_> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        self.is_ready = !self.is_ready;
        match self.is_ready {
            true => Err(ErrorKind::TimedOut.into()),
            false => self.bytes.by_ref().take(self.most as u64).read(bytes),
        }
    }
}

fn samples_of(bytes: &[u8], most: usize) -> Vec<u8> {
    let pipe = Lookahead::new(Trickle { bytes, most, is_ready: false });
    let (mut samples, mut all) = (Samples::new(pipe, None), Vec::new());
    while samples.read_to_end(&mut all).is_err() {}
    all
}

fn valid_headers() -> [(Kind, Vec<u8>); 5] {
    let wav = wav::Description::new(Format::CS16, 2, 2e6).unwrap();
    let mut sdriq =
        [2_000_000u32, 915_000_000, 0, 1_700_000_000, 0, 24, 0].map(u32::to_le_bytes).concat();
    sdriq.extend(crc32fast::hash(&sdriq).to_le_bytes());
    [
        (Kind::Wav, wav.header(Some(800))),
        (Kind::Wav, wav.header(Some(1 << 33))),
        (Kind::Npy, npy::header("<c8", 2, 100)),
        (Kind::Sdriq, sdriq),
        (Kind::GnuRadio, INLINE[..FIRST_SEGMENT[0]].to_vec()),
    ]
}

#[test]
fn each_part_of_a_header_asks_for_more_and_the_whole_is_recognised() {
    for (kind, bytes) in valid_headers() {
        assert_eq!(recognise::content(&bytes[..recognise::FEWEST_BYTES]), Content::Header(kind));
        assert!(kind.parse(&bytes, None).unwrap().format.is_ok());
        for len in 0..bytes.len() {
            let Err(Fault::Needs(wanted)) = kind.parse(&bytes[..len], None) else { panic!() };
            assert!((len + 1..=bytes.len()).contains(&wanted), "{kind:?} at {len}");
        }
    }
}

/// The places are those of EBU Tech 3306.
#[test]
fn a_written_wav_becomes_rf64_at_4_gib() {
    let wav = wav::Description::new(Format::CS16, 1, 2e6).unwrap();
    let (short, long) = (wav.header(Some((1 << 32) - 80)), wav.header(Some(1 << 32)));
    assert!(short.starts_with(b"RIFF\xFC\xFF\xFF\xFFWAVEfmt "));
    assert!(
        long.starts_with(b"RF64\xFF\xFF\xFF\xFFWAVEds64")
            && long.ends_with(b"data\xFF\xFF\xFF\xFF")
    );
    assert_eq!(long[20..44], [(1u64 << 32) + 76, 1 << 32, 1 << 30].map(u64::to_le_bytes).concat());
    assert_eq!([short.len(), long.len()], [wav::WRITTEN_BYTES as usize; 2]);
    assert_eq!(wav::parse(&long, None).unwrap().body, Body::ToEnd { declared: Some(1 << 32) });
}

#[test]
fn sizes_that_wrapped_around_do_not_end_the_samples() {
    let mut bytes = wav::Description::new(Format::CS16, 1, 2e6).unwrap().header(Some(800));
    bytes[4] += 20;
    let body = |file_len| wav::parse(&bytes, Some(file_len)).unwrap().body;
    assert_eq!(body(904), Body::Bounded { bytes: 800, trailing: 20 });
    assert_eq!(body(904 + (1 << 32)), Body::ToEnd { declared: Some(800) });
}

#[test]
fn a_header_beyond_the_limit_is_not_waited_for() {
    let mut endless = Lookahead::new(b"\x93NUMPY\x02\0\xFF\xFF\xFF\xFF".chain(io::repeat(b' ')));
    assert!(peek_parsed(&mut endless, npy::parse).unwrap().unwrap_err().contains("16 MiB"));
}

#[test]
fn a_killed_sink_and_a_damaged_segment_give_all_that_there_is() {
    let [header, samples] = FIRST_SEGMENT;
    let first = &INLINE[header..][..samples];
    let mut killed = INLINE[..header + samples].to_vec();
    let size = killed.windows(5).position(|key| key == b"bytes").unwrap() + 6;
    killed[size..][..8].fill(0);
    assert_eq!(samples_of(&killed, 99), first);
    let mut damaged = INLINE.to_vec();
    damaged[header + samples] = 0xFF;
    assert_eq!(samples_of(&damaged, 99), first);
}

proptest! {
    #![proptest_config(cases(16))]
    /// The fixture has 10,200 samples. Each read's size must not change them.
    #[test]
    fn segments_are_joined_however_a_pipe_delivers_them(most in 20usize..7000) {
        let samples = samples_of(INLINE, most);
        assert!(samples.len() == 8 * 10_200 && samples == samples_of(INLINE, usize::MAX));
    }
}

proptest! {
    #![proptest_config(cases(1500))]
    /// Quiet integers with an offset are the samples that look most like text.
    #[test]
    fn noise_in_any_raw_format_is_not_taken_for_anything(
        seed: u64, level_db in -50f32..0.0, offset in -0.1f32..0.1, len in 32usize..600,
        name in "cf32|cf64|ci32|ci16|ci16_be|cu16|ci8|cu8",
    ) {
        let gain = 10f32.powf(level_db / 20.0);
        let samples: Vec<_> = gaussian(seed, 300).iter().map(|x| x * gain + offset).collect();
        let mut bytes = Vec::new();
        Format::named(&name).unwrap().encode(&samples, &mut bytes);
        assert_eq!(recognise::content(&bytes[..len]), Content::Unknown);
    }
}

#[test]
fn a_mangled_header_is_refused_or_within_bounds() {
    let inputs = (0usize..5, prop::collection::vec((0usize..171, any::<u8>()), 1..5));
    accepting(1500, 0.25, inputs, |(which, edits)| {
        let (kind, mut bytes) = valid_headers()[which].clone();
        for (place, byte) in edits {
            let place = place % bytes.len();
            // A digit keeps NumPy's text valid more often.
            bytes[place] = if kind == Kind::Npy && byte > 99 { b'0' + byte % 10 } else { byte };
        }
        match kind.parse(&bytes, Some(1000)) {
            Ok(header) => {
                assert!(header.len <= bytes.len());
                assert!(header.channels.is_none_or(|count| (1..=MOST_CHANNELS).contains(&count)));
                assert!(header.sample_rate.is_none_or(|rate| rate > 0.0 && rate.is_finite()));
            }
            Err(Fault::Needs(wanted)) => assert!(wanted > bytes.len()),
            Err(Fault::Invalid(problem)) => assert!(!problem.contains(char::is_control)),
        }
        let twice = [&INLINE[..FIRST_SEGMENT[0]], &bytes, &bytes].concat();
        let captures = Timeline::new(8, None).scan(Cursor::new(twice), false).unwrap();
        assert!(captures.is_sorted_by_key(|capture| (capture.start, capture.skipped)));
        kind.parse(&bytes, Some(1000)).is_ok()
    });
}
