//! Memory use, measured by counting every allocation. The count is global, so this test has a
//! process of its own.

use echomodem::{Batch, Block, Flowgraph, Link, Options, Output, Result};
use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

static ALLOCATIONS: AtomicUsize = AtomicUsize::new(0);
static IN_USE: AtomicUsize = AtomicUsize::new(0);
static PEAK: AtomicUsize = AtomicUsize::new(0);

struct Counting;

// SAFETY: every call is passed on to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.fetch_add(1, Relaxed);
        PEAK.fetch_max(IN_USE.fetch_add(layout.size(), Relaxed) + layout.size(), Relaxed);
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        IN_USE.fetch_sub(layout.size(), Relaxed);
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// Notes the allocation count at two frames of a run.
struct Probe {
    frames: usize,
    counts: &'static [AtomicUsize; 2],
}

impl Block for Probe {
    fn name(&self) -> &str {
        "probe"
    }

    fn process(&mut self, _: &mut Batch, _: &mut Output) -> Result<()> {
        self.frames += 1;
        if let Some(index) = [2000, 4000].iter().position(|&frames| frames == self.frames) {
            self.counts[index].store(ALLOCATIONS.load(Relaxed), Relaxed);
        }
        Ok(())
    }
}

#[test]
fn memory_is_small_and_the_steady_state_allocates_nothing() {
    let iterative = ["receiver.equalizer=iterative", "frame.code=ldpc-5/6", "channel.snr_db=10"];
    let crowded = [
        "channel.neighbour.level_db=10",
        "channel.spurs=[{level_db=5,offset_hz=2e5}]",
        "channel.impulses.every=7000",
        "channel.lo_leakage_db=-15",
    ];
    let links = [
        ("repeater", &[][..], 1),
        ("repeater", &[], 2),
        ("vehicular", &[], 2),
        ("field", &[], 2),
        ("field", &crowded, 2),
        ("repeater", &iterative[..1], 2),
        ("repeater", &iterative, 2),
        ("cooperative", &["waveform.rule=haar", "channel.taps=2", "frame.payload_bytes=250"], 2),
        ("time-reversal", &["channel.profile=independent", "frame.payload_bytes=250"], 2),
        ("relay", &["receiver.equalizer=two-stage", "frame.payload_bytes=100"], 2),
        ("reflector", &["channel.profile=flat", "frame.payload_bytes=100"], 2),
        ("relay", &["channel.phase_noise_hz=10", "frame.payload_bytes=100"], 1),
    ];
    for (name, overrides, threads) in links {
        let options = Options::default().frames(4200).threads(threads);
        let mut link = Link::run(&Flowgraph::load(name, overrides).unwrap(), &options).unwrap();
        let counts = Box::leak(Box::default());
        link.insert_after("ber", Probe { frames: 0, counts }).unwrap();
        link.start().unwrap().wait().unwrap();
        let [early, late] = counts.each_ref().map(|count| count.load(Relaxed));
        assert!(
            early > 0 && late == early,
            "{name} {overrides:?} on {threads} threads: {early} then {late}"
        );
    }
    let longest = [
        "receiver.decisions=soft",
        "frame.payload_bytes=65535",
        "waveform.modulation=bpsk",
        "frame.gap_samples=8000000",
    ];
    let flowgraph = Flowgraph::load("repeater", &longest).unwrap();
    // With a thread for each block, every ring has time to fill with the largest batches there are.
    let options = Options::default().frames(20).threads(32);
    Link::run(&flowgraph, &options).unwrap().start().unwrap().wait().unwrap();
    assert!(PEAK.load(Relaxed) < 32 << 20, "{} bytes", PEAK.load(Relaxed));
}
