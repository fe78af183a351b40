//! The air format is frozen: a second transmitter, written from docs/air-format.md with naive
//! arithmetic, must give the same samples, and stored files must keep opening.

use crate::support::*;
use echomodem::{Complex32, Flowgraph, Link, Options};
use ldpc_toolbox::codes::nr5g::{BaseGraph, LiftingSize};
use std::fs::File;

fn sequence(family: u64, index: u64, bits: usize) -> Vec<u8> {
    let word = |w: u64| {
        let z = ((family << 56) + (index << 24) + w).wrapping_add(0x9E37_79B9_7F4A_7C15);
        let z = (z ^ z >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        let z = (z ^ z >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
        z ^ z >> 31
    };
    (0..bits as u64).map(|n| (word(n / 64) >> (n % 64)) as u8 & 1).collect()
}

fn bits_of(value: u64, width: usize) -> Vec<u8> {
    (0..width).map(|n| (value >> n) as u8 & 1).collect()
}

fn xor(a: &[u8], b: &[u8]) -> Vec<u8> {
    a.iter().zip(b).map(|(a, b)| a ^ b).collect()
}

fn qpsk(bits: &[u8]) -> Vec<Complex32> {
    let level = |bit: u8| (1.0 - 2.0 * f32::from(bit)) / 2f32.sqrt();
    bits.chunks(2).map(|pair| Complex32::new(level(pair[0]), level(pair[1]))).collect()
}

fn qam16(bits: &[u8]) -> Vec<Complex32> {
    let level =
        |pair: &[u8]| [3.0, 1.0, -3.0, -1.0][usize::from(pair[0] + 2 * pair[1])] / 10f32.sqrt();
    bits.chunks(4).map(|four| Complex32::new(level(&four[..2]), level(&four[2..]))).collect()
}

fn crc16(bits: &[u8]) -> u64 {
    let highest_first = bits.chunks(8).flat_map(|byte| byte.iter().rev());
    highest_first
        .fold(0xFFFF, |crc, &bit| ((crc << 1) & 0xFFFF) ^ (((crc >> 15) ^ u64::from(bit)) * 0x1021))
}

fn crc32(bits: &[u8]) -> u64 {
    bits.iter()
        .fold(0xFFFF_FFFF, |crc, &bit| (crc >> 1) ^ (((crc ^ u64::from(bit)) & 1) * 0xEDB8_8320))
        ^ 0xFFFF_FFFF
}

/// The subcarriers of the preamble and header of a 16-QAM frame with a pilot interval of 3.
fn head(m: usize, version: u64, (scheme, variant): (u64, u64), number: u64) -> Vec<Complex32> {
    let fields =
        [(version, 4), (scheme, 4), (6, 4), (0, 4), (0, 4), (variant, 4), (100, 16), (number, 24)];
    let mut header: Vec<u8> =
        fields.iter().flat_map(|&(value, width)| bits_of(value, width)).collect();
    header.extend(bits_of(crc16(&header), 16));
    let coded = |c: usize| {
        let generator = [0o133, 0o171, 0o165][c % 3];
        (0..7)
            .fold(0, |sum, age| sum ^ ((generator >> (6 - age)) & header[(c / 3 + 80 - age) % 80]))
    };
    let positions = 2 * m * 288usize.div_ceil(m);
    let interleaved: Vec<u8> = (0..positions).map(|p| coded(211 * p % 240)).collect();
    let preamble = qpsk(&sequence(3, 0, 2 * m));
    let mut carriers =
        [preamble.clone(), preamble.clone(), preamble.iter().map(|x| -x).collect()].concat();
    carriers.extend(qpsk(&xor(&interleaved, &sequence(5, 0, positions))));
    carriers
}

/// The points of its 100 bytes, in symbols of `width`.
fn points(width: usize, number: u64) -> Vec<Complex32> {
    let mut payload = sequence(1, number, 800);
    payload.extend(bits_of(crc32(&payload), 32));
    payload.resize(payload.len().next_multiple_of(4 * width), 0);
    qam16(&xor(&payload, &sequence(2, number, payload.len())))
}

fn samples((n, m, prefix): (usize, usize, usize), carriers: &[Complex32]) -> Vec<Complex32> {
    let sample = |x: &[Complex32], t: f64| {
        let sum: Complex32 =
            (0..m).map(|j| x[j] * cis((j as f64 - (m / 2) as f64) * t / n as f64)).sum();
        sum * 0.2 / (m as f32).sqrt()
    };
    carriers
        .chunks(m)
        .flat_map(|x| (0..n + prefix).map(move |t| sample(x, t as f64 - prefix as f64)))
        .collect()
}

/// Such a frame, DFT-spread.
fn frame(grid: (usize, usize, usize), number: u64, version: u64) -> Vec<Complex32> {
    let (m, mut carriers) = (grid.1, head(grid.1, version, (0, 0), number));
    for segment in points(m, number).chunks(3 * m) {
        for x in segment.chunks(m) {
            let dft = |j: usize| {
                (0..m).map(|i| x[i] * cis(-((i * j) as f64) / m as f64)).sum::<Complex32>()
            };
            carriers.extend((0..m).map(|j| dft(j) / (m as f32).sqrt()));
        }
        carriers.extend(qpsk(&sequence(4, 0, 2 * m)));
    }
    samples(grid, &carriers)
}

const SPECIFIED: &str =
    "channel=none waveform.modulation=16qam frame.payload_bytes=100 frame.pilot_interval=3";

#[test]
fn several_ports_follow_the_specification() {
    // One station with three antennas sends three streams through an inverse DFT.
    let (m, turn) = (64, |a: usize, b: usize| cis((a * b) as f64 / 3.0) / 3f32.sqrt());
    let words =
        "cooperative waveform.rule=single waveform.antennas_per_station=3 waveform.streams=3";
    let actual = transmit(&format!("{words} receiver.antennas=3 {SPECIFIED}"), 1);
    for antenna in 0..3 {
        let mix = |port: &dyn Fn(usize, usize) -> Complex32| -> Vec<Complex32> {
            (0..m).map(|k| (0..3).map(|p| port(p, k) * turn(antenna, p)).sum()).collect()
        };
        let pilot = |q| qpsk(&sequence(4, q as u64, 2 * m));
        let set: Vec<_> =
            (0..3).flat_map(|q| mix(&|p, k| pilot(q)[k] * turn(p, q).conj())).collect();
        let data = points(3 * m, 0);
        let data = data.chunks(3 * m).flat_map(|x| mix(&|p, k| x[p * m + k] / 3f32.sqrt()));
        let head = head(m, 1, (2, 2), 0).into_iter().map(|x| x * turn(antenna, 0));
        let carriers: Vec<_> = head.chain(set.clone()).chain(data).chain(set).collect();
        let expected = samples((128, m, 32), &carriers);
        assert_eq!(actual.len(), 3 * expected.len());
        assert!(
            actual[antenna..].iter().step_by(3).zip(expected).all(|(a, e)| (a - e).norm() < 1e-5)
        );
    }
}

#[test]
fn a_back_off_follows_the_specification() {
    for (back_off, training) in [(3, 3f32), (16, 4.0)] {
        let (m, width) = (48, 48 / back_off);
        let chips: Vec<f32> =
            sequence(7, 0, m).iter().map(|&bit| 1.0 - 2.0 * f32::from(bit)).collect();
        let weaken = |x: Vec<Complex32>| x.into_iter().map(|x| x / training.sqrt());
        let mut carriers: Vec<_> = weaken(head(m, 1, (3, back_off as u64 % 13), 0)).collect();
        for segment in points(width, 0).chunks(3 * width) {
            for x in segment.chunks(width) {
                carriers.extend((0..m).map(|k| x[k % width] * chips[k] / (back_off as f32).sqrt()));
            }
            carriers.extend(weaken(qpsk(&sequence(4, 0, 2 * m))));
        }
        let words = format!(
            "time-reversal waveform.antennas=1 waveform.back_off={back_off} waveform.fft_size=64 \
             waveform.subcarriers=48 waveform.cyclic_prefix=8 receiver.csi=perfect {SPECIFIED}"
        );
        let (actual, expected) = (transmit(&words, 1), samples((64, m, 8), &carriers));
        assert_eq!(actual.len(), expected.len());
        assert!(actual.iter().zip(expected).all(|(a, e)| (a - e).norm() < 1e-5), "{words}");
    }
}

/// An antenna's share of a pair's head.
fn paired_head(n: usize, m: usize, scheme: (u64, u64), antenna: usize) -> Vec<Complex32> {
    let delay = (antenna * n.div_ceil(m)) as f64;
    let turn = |k: usize| cis(-((k % m) as f64 - (m / 2) as f64) * delay / n as f64);
    head(m, 1, scheme, 0).iter().enumerate().map(|(k, x)| x * turn(k) / 2f32.sqrt()).collect()
}

#[track_caller]
fn assert_antenna(both: &[Complex32], antenna: usize, expected: &[Complex32]) {
    assert_eq!(both.len(), 2 * expected.len());
    assert!(both[antenna..].iter().step_by(2).zip(expected).all(|(a, e)| (a - e).norm() < 2e-5));
}

#[test]
fn relayed_blocks_follow_the_specification() {
    let (m, zeros) = (39, 14);
    let words = "relay waveform.block_size=39 waveform.padding=14 waveform.oversampling=3";
    let actual = transmit(&format!("{words} waveform.half_duplex=false {SPECIFIED}"), 1);
    let dft = |block: Vec<Complex32>| {
        let term = move |k: usize| {
            let terms = block.iter().enumerate().map(|(i, x)| x * cis(-((i * k) as f64) / 39.0));
            terms.sum::<Complex32>() / 78f32.sqrt()
        };
        (0..m).map(term)
    };
    for antenna in 0..2 {
        let pilot = |q: usize| {
            let sign = if antenna * q == 1 { -1.0 } else { 1.0 };
            qpsk(&sequence(4, q as u64, 2 * m)).into_iter().map(move |x| x * sign / 2f32.sqrt())
        };
        let mut carriers = paired_head(3 * m, m, (4, 1), antenna);
        carriers.extend(pilot(0).chain(pilot(1)));
        for segment in points(2 * (m - zeros), 0).chunks(4 * (m - zeros)) {
            for pair in segment.chunks(2 * (m - zeros)) {
                let blocks: Vec<_> = pair.chunks(m - zeros).collect();
                let reversed =
                    blocks[1 - antenna].iter().rev().map(|x| x.conj() * [-1.0, 1.0][antenna]);
                carriers.extend(dft(blocks[antenna].to_vec()).chain(dft(reversed.collect())));
            }
            carriers.extend(pilot(0).chain(pilot(1)));
        }
        assert_antenna(&actual, antenna, &samples((3 * m, m, 3 * (zeros + 3)), &carriers));
    }
}

/// The first antenna's columns, in blocks of 12 subcarriers.
fn columns(m: usize) -> Vec<Vec<Complex32>> {
    let (empty, signs) = (vec![Complex32::ZERO; m], sequence(4, 0, m));
    let tooth = |k: usize| Complex32::I * 8f32.sqrt() * (1.0 - 2.0 * f32::from(signs[k]));
    let pilot: Vec<_> = (0..m).map(|k| tooth(k) * f32::from(k % 4 == 1)).collect();
    let mut columns = vec![pilot.clone()];
    for segment in points(m / 12 * 10, 0).chunks(3 * m / 12 * 10) {
        columns.extend(vec![empty.clone(); 3]);
        for symbol in segment.chunks(m / 12 * 10) {
            let mut pair = [empty.clone(), empty.clone()];
            for (k, x) in (0..m).filter(|k| k % 6 != 0).zip(symbol) {
                (pair[k % 2][k], pair[1 - k % 2][k]) = (x.re.into(), Complex32::I * x.im);
            }
            columns.extend(pair);
        }
        columns.extend(vec![empty.clone(); 4]);
        columns.push(pilot.clone());
    }
    columns
}

#[test]
fn mirrored_columns_follow_the_specification() {
    let (n, m, prefix, edge) = (50, 36, 14, 3);
    let words = "reflector waveform.fft_size=50 waveform.subcarriers=36 waveform.block_size=12";
    let actual = transmit(&format!("{words} waveform.cyclic_prefix=14 {SPECIFIED}"), 1);
    let wave = |x: &[Complex32], t: f64| {
        let terms = (0..m).map(|k| x[k] * cis((k as f64 - 18.0) * t / n as f64));
        terms.sum::<Complex32>() * 0.2 / 6.0
    };
    let rise = |t: usize| cis(((t as f64 + 0.5) / (8 * edge) as f64).min(0.25)).im.powi(2);
    let pulse = |t: usize| {
        let cos = |k: usize| cis((k * t) as f64 / (4 * n) as f64).re;
        (1.0 - 1.943_92 * cos(1) + 2f32.sqrt() * cos(2) - 0.470_294 * cos(3)) / 4.0
    };
    for antenna in 0..2 {
        let (head, columns, len) = (paired_head(n, m, (5, 12), antenna), columns(m), n + prefix);
        let start = head.len() / m * len + 2 * edge;
        let mut expected = vec![Complex32::ZERO; start + (columns.len() + 7) * n / 2];
        for (symbol, x) in head.chunks(m).enumerate() {
            for t in 0..len + 2 * edge {
                let weight = rise(t) * rise(len + 2 * edge - 1 - t);
                expected[symbol * len + t] += wave(x, t as f64 - (edge + prefix) as f64) * weight;
            }
        }
        for (index, own) in columns.iter().enumerate() {
            let mirrored = |k: usize| {
                let sign = if k % 12 < 6 { -1.0 } else { 1.0 };
                own[k / 12 * 12 + (12 - k % 12) % 12].conj() * sign
            };
            let x: Vec<_> =
                (0..m).map(|k| if antenna == 0 { own[k] } else { mirrored(k) }).collect();
            for t in 0..4 * n {
                expected[start + index * n / 2 + t] += wave(&x, t as f64) * pulse(t) / 2f32.sqrt();
            }
        }
        // How the frame fades in is the transmitter's choice.
        assert_antenna(&actual[4 * edge..], antenna, &expected[2 * edge..]);
    }
}

#[test]
fn the_transmitter_follows_the_specification() {
    for (n, m, prefix) in [(128, 72, 32), (45, 31, 4), (512, 300, 36)] {
        let words = format!(
            "wire waveform.fft_size={n} waveform.subcarriers={m} waveform.cyclic_prefix={prefix} \
             waveform.modulation=16qam frame.payload_bytes=100 frame.pilot_interval=3 \
             frame.gap_samples=9"
        );
        let stretch =
            |number| [frame((n, m, prefix), number, 1), vec![Complex32::ZERO; 9]].concat();
        let (expected, actual): (Vec<_>, _) =
            ((0..3).flat_map(stretch).collect(), transmit(&words, 3));
        assert_eq!(actual.len(), expected.len());
        assert!(actual.iter().zip(expected).all(|(a, e)| (a - e).norm() < 1e-5), "{words}");
    }
}

fn crc24(bits: &[u8]) -> u64 {
    bits.iter().fold(0xFF_FFFF, |crc, &bit| (crc >> 1) ^ (((crc ^ u64::from(bit)) & 1) * 0xC6_0001))
}

/// Checks the first frame's coded bits. Each block's message follows from the specification, and
/// its parity must satisfy the matrix of `ldpc-toolbox`. `ranks` gives the bits of a label.
fn check_code(
    words: &str,
    bytes: usize,
    (base, lifting): (BaseGraph, LiftingSize),
    ranks: &[usize],
) {
    let words = format!("wire frame.payload_bytes={bytes} {words}");
    let mut link = Link::transmit(&flowgraph(&words), &options(1)).unwrap();
    let capture = Capture::of(&mut link, "code");
    finish(link);
    let bits: Vec<u8> =
        capture.values::<u8>().iter().flat_map(|&it| bits_of(it.into(), 8)).collect();
    let mut labels: Vec<&[u8]> = bits.chunks_exact(ranks.len()).collect();
    let blocks = if bytes + 4 <= 1056 { 1 } else { (bytes + 4).div_ceil(1053) };
    let mut data = sequence(1, 0, 8 * bytes);
    data.extend(bits_of(crc32(&data), 32));
    data.resize(data.len().next_multiple_of(8 * blocks), 0);
    let data = xor(&data, &sequence(2, 0, data.len()));
    let (h, z) = (base.h(lifting), usize::from(lifting));
    for (block, message) in data.chunks(data.len() / blocks).enumerate() {
        let crc = bits_of(crc24(message), if blocks > 1 { 24 } else { 0 });
        let mut codeword: Vec<_> = message.iter().chain(&crc).copied().map(Some).collect();
        let fillers = codeword.len()..h.num_cols() - h.num_rows();
        codeword.resize(fillers.end, Some(0));
        codeword.resize(h.num_cols(), None);
        let own: Vec<_> = labels.drain(..labels.len() / (blocks - block)).collect();
        let sent = ranks.iter().flat_map(|&bit| own.iter().map(move |label| label[bit]));
        let places = (2 * z..h.num_cols()).filter(|place| !fillers.contains(place));
        for (place, bit) in places.cycle().zip(sent) {
            assert_eq!(*codeword[place].get_or_insert(bit), bit, "{words}: bit {place}");
        }
        let sum = |row| h.iter_row(row).map(|&place| codeword[place]).sum::<Option<u8>>();
        let sums: Vec<u8> = (0..h.num_rows()).filter_map(sum).collect();
        assert_eq!(sums.len(), codeword[fillers.end..].iter().flatten().count(), "{words}");
        assert!(sums.iter().all(|sum| sum % 2 == 0), "{words}");
    }
}

#[test]
fn coded_frames_follow_the_specification() {
    use {BaseGraph::*, LiftingSize::*};
    let words =
        |rate, modulation| format!("frame.code=ldpc-{rate} waveform.modulation={modulation}");
    check_code(&words("1/2", "qpsk"), 1052, (BG1, Z384), &[0, 1]);
    check_code(&words("5/6", "16qam"), 5000, (BG1, Z384), &[1, 3, 0, 2]);
    check_code(&words("3/4", "8psk"), 100, (BG1, Z40), &[2, 1, 0]);
    check_code(&words("2/3", "128qam"), 476, (BG2, Z384), &[3, 6, 2, 5, 1, 4, 0]);
    check_code(&words("1/3", "bpsk"), 70, (BG2, Z72), &[0]);
    // Its one symbol holds the codeword nearly twice.
    check_code(&words("5/6", "256qam"), 1, (BG2, Z7), &[3, 7, 2, 6, 1, 5, 0, 4]);
}

#[test]
fn sequence_numbers_wrap_without_loss() {
    let numbers = [0xFF_FFFE, 0xFF_FFFF, 0, 2];
    let report = receive(&numbers.map(|number| frame((128, 72, 32), number, 1)).concat());
    assert_eq!((counts(&report), report.bit_errors), ([4, 0, 1], 0));
}

#[test]
fn frames_of_a_later_version_are_named_as_such() {
    let report = receive(&frame((128, 72, 32), 0, 2));
    assert!(
        report.frames_received == 0 && report.warnings[0].contains("upgrade"),
        "{:?}",
        report.warnings
    );
}

fn fixture(name: &str) -> String {
    format!("{}/tests/fixtures/v1/{name}", env!("CARGO_MANIFEST_DIR"))
}

#[test]
fn a_version_1_recording_of_every_modulation_decodes() {
    // Ten frames of 30 bytes, then one of plain OFDM with a lead-in and 70 bytes.
    let recording = File::open(fixture("modulations.cf32")).unwrap();
    let report = finish(Link::receive(&flowgraph("wire"), &Options::default(), recording).unwrap());
    assert_eq!((counts(&report), report.bits, report.bit_errors), ([11, 0, 0], 8 * 370, 0));
}

#[test]
fn a_version_1_recording_of_every_code_decodes() {
    // A 16-QAM frame of 60 bytes at each rate, then one of 256-QAM that holds two blocks.
    let recording = File::open(fixture("codes.cf32")).unwrap();
    let report = finish(Link::receive(&flowgraph("wire"), &Options::default(), recording).unwrap());
    assert_eq!((counts(&report), report.bits, report.bit_errors), ([6, 0, 0], 8 * 1400, 0));
}

#[test]
fn a_version_1_flowgraph_runs() {
    let flowgraph = Flowgraph::load(fixture("flowgraph.toml"), &[]).unwrap();
    let report = finish(Link::run(&flowgraph, &options(20)).unwrap());
    assert_eq!((counts(&report), report.bits, report.sample_rate), ([20, 0, 0], 20 * 7200, 3.84e6));
    assert!((report.cfo_hz.unwrap() + 20e3).abs() < 10.0);
    // 3 + 2 + 11 + 2 symbols, the lead-in and the gap, less the clock offset's share.
    assert_eq!(report.samples, 20 * (18 * 304 + 160) - 1);
}
