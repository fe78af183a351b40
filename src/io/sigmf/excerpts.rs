//! A SigMF archive of single frames that were cut out of a stream.

use super::write::{Description, member_header};
use super::{DATA, META};
use crate::dsp::{ZERO, vector};
use crate::link::scope::Excerpt;
use serde_json::json;
use std::io;

pub const NAME: &str = "failed-frames";

/// Each excerpt is a capture, and its frame an annotation. Zeros before each bring it to the place
/// that it had in the stream, modulo `step`.
pub fn archive(about: &Description, excerpts: &[&Excerpt], step: usize) -> io::Result<Vec<u8>> {
    let (mut samples, mut captures, mut annotations) = (Vec::new(), Vec::new(), Vec::new());
    for Excerpt { samples: own, position, frame, sequence, bit_errors, .. } in excerpts {
        let (start, len) = (samples.len() / about.channels, own.len() / about.channels);
        let padding = (*position as i64 - start as i64).rem_euclid(step as i64) as usize;
        let mut capture = json!({
            "core:sample_start": start,
            "core:global_index": position - padding as u64,
        });
        about.frequency.into_iter().for_each(|hertz| capture["core:frequency"] = json!(hertz));
        captures.push(capture);
        samples.resize((start + padding) * about.channels, ZERO);
        let lead = frame.start - position;
        let mut annotation = json!({
            "core:sample_start": (start + padding) as u64 + lead,
            "core:sample_count": (frame.end - frame.start).min(len as u64 - lead),
            "core:label": format!("frame {sequence}, damaged"),
        });
        bit_errors.iter().for_each(|count| annotation["echomodem:bit_errors"] = json!(count));
        annotations.push(annotation);
        samples.extend(vector::interleaved(own, about.channels));
    }
    let mut global = about.global();
    global["echomodem:excerpts"] = json!(true);
    let meta = json!({"global": global, "captures": captures, "annotations": annotations});
    let data: Vec<u8> =
        samples.iter().flat_map(|x| [x.re, x.im]).flat_map(f32::to_le_bytes).collect();
    let mut archive = tar::Builder::new(Vec::new());
    for (extension, bytes) in [(DATA, data), (META, format!("{meta:#}\n").into())] {
        archive.append(&member_header(NAME, extension, bytes.len() as u64)?, &*bytes)?;
    }
    archive.into_inner()
}
