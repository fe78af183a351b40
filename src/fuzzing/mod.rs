//! What `scripts/fuzz.sh` feeds its inputs to. Each may refuse one, and must not panic.

mod audit;
mod settings;

pub use audit::audited;

use crate::flowgraph::{Flowgraph, Link, Options, Playback};
use crate::io::input::{self, Hints};
use crate::io::output::Target;
use crate::link::header::Header;
use crate::link::layout::{self, Segment};
use crate::link::scheme::Scheme;
use crate::link::theory::Ideal;
use crate::study::merge::Merger;
use crate::study::results;
use crate::study::table::Table;
use crate::{Complex32, Report, Result, fec, plot};
use std::io::{Cursor, Read};
use std::path::Path;
use std::sync::LazyLock;

/// A longer frame, or one over more paths, is valid but would only slow the search.
const MOST_WORK: u64 = 2_000_000;
const WAVEFORMS: [&str; 7] = [
    "repeater",
    "repeater frame.code=ldpc-1/2 receiver.equalizer=iterative",
    "cooperative channel.taps=2",
    "time-reversal channel.profile=flat",
    "relay receiver.equalizer=two-stage",
    "relay receiver.equalizer=iterative frame.code=ldpc-2/3",
    "reflector",
];

/// Hands `data` to the `target` of that name, and says whether it passed through: it was accepted,
/// and if it made a transmitter's frames, one of them arrived intact.
pub fn feed(target: &str, data: &[u8]) -> bool {
    let outcome = match target {
        "flowgraph" => flowgraph(data),
        "settings" => settings::feed(data),
        "sigmf" => sigmf(data),
        "recording" => recording(data),
        "header" => header(data),
        "results" => sweep_results(data),
        "samples" => samples(data),
        _ => panic!(
            "the targets are flowgraph, settings, sigmf, recording, header, results and samples"
        ),
    };
    outcome.unwrap_or(false)
}

fn one_thread() -> Options {
    Options::default().threads(1)
}

/// A link that has started has no more reason to fail. It reports a block's panic as an error.
fn finish(link: Link) -> Report {
    let report = link.start().and_then(|running| running.wait());
    report.unwrap_or_else(|error| panic!("{error}"))
}

fn is_quick(flowgraph: &Flowgraph) -> bool {
    let (channel, antennas) = (&flowgraph.channel, flowgraph.summary().transmit_antennas);
    let taps = channel.multipath.signal.delays.len() + channel.ringing();
    (flowgraph.schedule.period() + flowgraph.draw_work()) * ((antennas * taps) as u64) < MOST_WORK
}

fn flowgraph(data: &[u8]) -> Result<bool> {
    let flowgraph = Flowgraph::parse("fuzz", &String::from_utf8_lossy(data), &[])?;
    let stored = Flowgraph::parse("fuzz", &flowgraph.text, &[]);
    assert!(stored.is_ok(), "its own text is refused: {stored:?}");
    let flowgraph = flowgraph.for_study()?;
    if !is_quick(&flowgraph) {
        return Ok(false);
    }
    let report = audited(Link::run(&flowgraph, &one_thread().frames(1))?, 1, &flowgraph.text);
    let noisy = flowgraph.with(&["channel.snr_db=10".into()]);
    let _refusal = noisy.map(|it| it.check_theory(Ideal::Linear));
    Ok(report.frames_ok == 1)
}

/// JSON is taken as a pair's metadata, and anything else as an archive.
fn sigmf(data: &[u8]) -> Result<bool> {
    let folder = tempfile::tempdir()?;
    let is_archive = data.get(257..262) == Some(b"ustar");
    let path = folder.path().join(if is_archive { "a.sigmf" } else { "a.sigmf-meta" });
    std::fs::write(&path, data)?;
    std::fs::write(folder.path().join("a.sigmf-data"), data)?;
    let flowgraph = Flowgraph::load(&path, &[]).or_else(|_| Flowgraph::load("wire", &[]))?;
    play(&flowgraph, &path)
}

/// A file with any header, and then the same bytes as GNU Radio's detached headers. The CRC of
/// SDRangel's header is made to hold if it is zero.
fn recording(data: &[u8]) -> Result<bool> {
    let (folder, flowgraph, mut data) = (tempfile::tempdir()?, &CAPTURES[0].0, data.to_vec());
    if let Some((fields, [0, 0, 0, 0, ..])) = data.split_at_checked(28) {
        let crc = crc32fast::hash(fields);
        data[28..32].copy_from_slice(&crc.to_le_bytes());
    }
    let [attached, detached, headers] =
        ["a", "b.cs8", "b.cs8.hdr"].map(|it| folder.path().join(it));
    std::fs::write(&attached, &data)?;
    std::fs::write(&detached, [0; 4096])?;
    std::fs::write(headers, &data)?;
    // Raw samples play even beside a file that holds no headers, so that shows no acceptance.
    let _refusal = play(flowgraph, &detached);
    play(flowgraph, &attached)
}

/// Receives a recording, and records it again.
fn play(flowgraph: &Flowgraph, path: &Path) -> Result<bool> {
    let hints = Hints { combined: flowgraph.waveform.combined_antennas(), ..Hints::default() };
    let playback = Playback { input: input::open(path, &hints)?, sample_rate: None, offset: None };
    let mut link = Link::play(flowgraph, &one_thread(), playback)?;
    link.record(&Target::new(&path.with_file_name("again.sigmf"), "", None)?, false)?;
    finish(link);
    Ok(true)
}

/// The CRC is made to hold, or nearly every input would end there.
fn header(data: &[u8]) -> Result<bool> {
    let Some((fields, _)) = data.split_first_chunk::<8>() else { return Ok(false) };
    let bits = u128::from(u64::from_le_bytes(*fields)) | u128::from(fec::crc16(fields)) << 64;
    let mut is_accepted = false;
    for (flowgraph, _) in CAPTURES.iter() {
        let (grid, scheme) = (flowgraph.schedule.grid, flowgraph.schedule.header.scheme);
        let Ok(header) = Header::from_bits(bits, scheme) else { continue };
        is_accepted = true;
        assert_eq!(header.to_bits(), bits);
        let symbols: usize = Segment::all(grid, header).map(|segment| segment.symbols).sum();
        assert!(layout::frame_samples(grid, header) > (symbols * grid.fft_size) as u64);
        if header.scheme != Scheme::Sounding {
            let bits = symbols * layout::symbol_points(grid, scheme) * header.modulation.bits();
            assert!(bits >= 8 * header.coded_bytes());
            assert!(layout::code(grid, header).is_none_or(|code| code.bits() == bits));
        }
    }
    Ok(is_accepted)
}

fn sweep_results(data: &[u8]) -> Result<bool> {
    let tables = [Table::parse("fuzz", &String::from_utf8_lossy(data))?];
    let _refusal = plot::render(&tables, &plot::Choices::default(), &[plot::Format::Svg]);
    results::table(&results::read(&tables[0])?).to_csv();
    let mut merger = Merger::default();
    merger.add(&tables[0])?;
    results::table(&merger.finish()?).to_csv();
    Ok(true)
}

/// Each of [`WAVEFORMS`], and three short frames of it.
static CAPTURES: LazyLock<[(Flowgraph, Vec<Complex32>); 7]> = LazyLock::new(|| {
    let record = |words: &str| -> Result<_> {
        let short = "frame.payload_bytes=150 frame.pilot_interval=3 channel.snr_db=25";
        let words: Vec<&str> = words.split(' ').chain(short.split(' ')).collect();
        let flowgraph = Flowgraph::load(words[0], &words[1..])?;
        let mut link = Link::transmit(&flowgraph, &one_thread().frames(3))?;
        let ((mut reader, writer), mut bytes) = (std::io::pipe()?, Vec::new());
        link.write_to(writer);
        let _running = link.start()?;
        reader.read_to_end(&mut bytes)?;
        Ok((flowgraph, bytes.chunks(8).map(bytemuck::pod_read_unaligned).collect()))
    };
    WAVEFORMS.map(|words| record(words).unwrap_or_else(|error| panic!("{error}")))
});

/// Random bytes would never pass for a frame. So the first picks a capture, and each nine after it
/// spoil a stretch: how, where, how long, and with what float.
fn samples(data: &[u8]) -> Result<bool> {
    let Some((first, edits)) = data.split_first() else { return Ok(false) };
    let (flowgraph, mut samples) = CAPTURES[usize::from(*first) % WAVEFORMS.len()].clone();
    for &[how, a, b, c, d, float @ ..] in edits.as_chunks::<9>().0.iter().take(8) {
        let start = (usize::from(u16::from_le_bytes([a, b])) * samples.len()) >> 16;
        let end = samples.len().min(start + usize::from(u16::from_le_bytes([c, d])));
        let (value, stretch) = (f32::from_le_bytes(float), &mut samples[start..end]);
        let counted = stretch.iter_mut().zip(0u16..);
        match how % 8 {
            0 => stretch.fill(Complex32::new(value, -value)),
            1 => counted.for_each(|(sample, _)| *sample *= value),
            2 => counted.for_each(|(sample, n)| *sample *= Complex32::cis(value * f32::from(n))),
            3 => counted.for_each(|(sample, n)| *sample += Complex32::from_polar(value, n.into())),
            4 => counted.for_each(|(sample, _)| *sample = sample.conj()),
            5 => stretch.reverse(),
            6 => drop(samples.drain(start..end)),
            _ => drop(samples.splice(start..start, samples[start..end].to_vec())),
        }
    }
    let bytes = Cursor::new(bytemuck::cast_slice(&samples).to_vec());
    let report = finish(Link::receive(&flowgraph, &one_thread(), bytes)?);
    assert!(report.bit_errors <= report.bits && report.ber.is_none_or(f64::is_finite));
    // Only the last kind of edit can add frames, or restart their numbers.
    let repeats = edits.chunks_exact(9).take(8).any(|edit| edit[0] % 8 == 7);
    assert!(repeats || report.frames_ok + report.frames_lost <= 3, "{report:?}");
    assert!(edits.len() >= 9 || report.frames_received == 3, "{report:?}");
    Ok(report.frames_ok > 0)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::testing::accepting;
    use proptest::prelude::*;

    /// Each file's name starts with its target's. One that is refused would test next to nothing.
    #[test]
    fn the_saved_inputs_pass_through_and_cause_no_fault() {
        let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fuzz");
        for path in std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
            let (name, data) =
                (path.file_name().unwrap().to_str().unwrap(), std::fs::read(&path).unwrap());
            match name.split('-').next().unwrap() {
                // Bytes would pick other keys as soon as one is added.
                "settings" => drop(settings::replay(str::from_utf8(&data).unwrap()).unwrap()),
                target => assert!(feed(target, &data) || name.ends_with("-refused"), "{name}"),
            }
        }
    }

    #[test]
    fn the_built_in_flowgraphs_and_the_fixtures_pass_through() {
        let inputs: [(&str, &[u8]); 4] = [
            ("flowgraph", include_bytes!("../../flowgraphs/wire.toml")),
            ("flowgraph", include_bytes!("../../flowgraphs/relay.toml")),
            ("sigmf", include_bytes!("../../tests/fixtures/v1/recording.sigmf")),
            ("results", include_bytes!("../../tests/fixtures/v1/sweep.csv")),
        ];
        inputs.iter().for_each(|(target, data)| assert!(feed(target, data), "{target}"));
    }

    #[test]
    fn spoilt_frames_cause_no_fault() {
        // Two short edits leave a frame whole more often than eight long ones.
        let few = any::<[u8; 19]>().prop_map(|mut data| {
            (data[5], data[14]) = (data[5] % 8, data[14] % 8);
            data.to_vec()
        });
        accepting(150, 0.5, prop_oneof![few, any::<Vec<u8>>()], |data| feed("samples", &data));
    }

    #[test]
    fn any_header_causes_no_fault() {
        // The mask clears the fields that would make nearly every case unsupported.
        let inputs = prop_oneof![any::<u64>(), any::<u64>().prop_map(|it| it & !0xF0_C0EF | 1)];
        accepting(300, 0.15, inputs, |fields| feed("header", &fields.to_le_bytes()));
    }

    #[test]
    fn a_recording_with_a_mangled_header_causes_no_fault() {
        let whole: [&[u8]; 4] = [
            include_bytes!("../../tests/fuzz/recording-rf64"),
            include_bytes!("../../tests/fuzz/recording-npy"),
            include_bytes!("../../tests/fuzz/recording-sdriq"),
            include_bytes!("../../tests/fixtures/v1/gnuradio.detached.hdr"),
        ];
        let inputs = (0..whole.len(), any::<[(u8, u8); 2]>(), 0usize..2000);
        accepting(150, 0.4, inputs, |(which, edits, len)| {
            let mut data = whole[which].to_vec();
            edits.iter().for_each(|&(at, byte)| data[usize::from(at) % whole[which].len()] = byte);
            feed("recording", &data[..len.min(data.len())])
        });
    }

    #[test]
    fn unlikely_settings_cause_no_fault() {
        accepting(150, 0.15, any::<[u8; 42]>(), |data| feed("settings", &data));
    }
}
