//! A seed fixes a run, whatever the chunk size and the thread count.

use crate::support::*;
use echomodem::{Link, Options, Report};
use std::io::{self, Cursor, Read};

/// A report without the fields that depend on the wall clock.
fn results(report: &Report) -> serde_json::Value {
    let mut fields = serde_json::json!(report);
    for timed in ["elapsed_seconds", "samples_per_second", "blocks"] {
        fields[timed].take();
    }
    fields
}

/// The received samples, the equalised symbols and the results.
fn outcome(words: &str, options: &Options) -> (Vec<u32>, Vec<u32>, serde_json::Value) {
    let mut link = Link::run(&flowgraph(words), options).unwrap();
    let taps = ["noise", "equalize"].map(|block| Capture::of(&mut link, block));
    let report = finish(link);
    assert!(report.frames_received > 10 && report.bit_errors > 0);
    (taps[0].values(), taps[1].values(), results(&report))
}

#[test]
fn chunks_and_threads_change_nothing() {
    for words in [
        "repeater channel.snr_db=0 frame.gap_samples=333",
        "repeater channel.snr_db=12 channel.repeaters.0.delay=7.5 channel.cfo_hz=31e3 \
         channel.clock_ppm=-40",
        "field channel.snr_db=12 channel.cfo_drift_hz_per_s=200 channel.phase_noise_hz=5 \
         channel.tone.offset_hz=1e5 channel.tone.level_db=-20 channel.interferer.level_db=-20 \
         channel.settling_us=20 channel.driver_block_samples=1020 channel.invalid.every=50000 \
         channel.slip={every=40000,insert_samples=9}",
        "field channel.snr_db=12 channel.level_db=-30 channel.neighbour.level_db=20 \
         channel.spurs=[{level_db=5,offset_hz=2e5}] channel.impulses={level_db=40,every=7000} \
         channel.lo_leakage_db=-15",
        "repeater channel.doppler_hz=100 channel.phase_noise_hz=30 frame.pilot_interval=7 \
         channel.snr_db=20 waveform.modulation=16qam channel.repeaters.1.delay=24",
        "vehicular channel.snr_db=12",
        "vehicular channel.snr_db=12 receiver.csi=perfect",
        "cooperative waveform.antennas_per_station=1 channel.taps=3 channel.stations.1.delay=2.5 \
         channel.stations.2.cfo_hz=40 channel.cfo_hz=9e3 channel.clock_ppm=30 channel.snr_db=15 \
         channel.phase_noise_hz=1 channel.tone.level_db=-25 channel.interferer.level_db=-25 \
         channel.settling_us=20 channel.driver_block_samples=1020 channel.invalid.every=50000 \
         channel.slip={every=40000,delete_samples=9} frame.gap_samples=77 frame.payload_bytes=200",
        "time-reversal channel.profile=independent channel.doppler_hz=30 channel.snr_db=3 \
         frame.payload_bytes=100",
    ] {
        let expected = outcome(words, &options(20));
        for (chunk, threads) in [(1, 1), (7, 2), (160, 3), (1001, 5), (100_000, 64)] {
            let actual = outcome(words, &options(20).chunk(chunk).threads(threads));
            assert!(actual == expected, "{words}: chunks of {chunk} on {threads} threads");
        }
        assert!(outcome(words, &options(20).seed(2)).0 != expected.0);
    }
}

/// Gives at most so many bytes at a time.
struct Trickle(Cursor<Vec<u8>>, usize);

impl Read for Trickle {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let len = bytes.len().min(self.1);
        self.0.read(&mut bytes[..len])
    }
}

#[test]
fn a_recording_gives_the_results_of_the_live_run_in_reads_of_any_size() {
    let words = "repeater channel.snr_db=12";
    let bytes: Vec<u8> = bytemuck::cast_slice(&transmit(words, 20)).to_vec();
    let read = |size, options: &Options| {
        let reader = Trickle(Cursor::new(bytes.clone()), size);
        results(&finish(Link::receive(&flowgraph(words), options, reader).unwrap()))
    };
    let mut live = results(&run(words, 20));
    live["frames_sent"].take();
    let first_five = read(usize::MAX, &options(5));
    assert_eq!(first_five["frames_received"], 5);
    for size in [3, 8, 1000, usize::MAX] {
        assert_eq!(read(size, &Options::default()), live, "reads of {size} bytes");
        assert_eq!(read(size, &options(5).threads(3)), first_five, "reads of {size} bytes");
    }
}

#[test]
fn the_pace_changes_nothing_where_it_cuts_batches() {
    for words in ["vehicular channel.snr_db=12", "reflector", "time-reversal channel.snr_db=8"] {
        let [unpaced, paced] = [false, true].map(|paced| {
            let report = finish(Link::run(&flowgraph(words), &options(8).paced(paced)).unwrap());
            (counts(&report), report.bit_errors, report.evm_db)
        });
        assert!(unpaced.1 > 0 && paced == unpaced, "{words}");
    }
}
