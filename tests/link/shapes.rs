//! Every size of symbol and frame.

use crate::support::*;
use proptest::prelude::*;

fn grid(fft_size: usize, subcarriers: usize, prefix: usize) -> String {
    format!(
        "wire waveform.fft_size={fft_size} waveform.subcarriers={subcarriers} \
         waveform.cyclic_prefix={prefix}"
    )
}

proptest! {
    #![proptest_config(cases(300))]
    #[test]
    fn any_frame_crosses_a_wire(
        (fft_size, subcarriers, prefix) in (16usize..300)
            .prop_flat_map(|n| (Just(n), 8..=n, 0..=n)),
        modulation in prop::sample::select(&MODULATIONS[..]),
        pilots in prop::sample::select(&[3, 7, 14, 28][..]),
        (bytes, gap, lead_in) in (1..700, 0..500, 0..300),
        (spreading, perfect, soft) in any::<(bool, bool, bool)>(),
    ) {
        let words = format!(
            "{} waveform.modulation={modulation} waveform.spreading={spreading} \
             frame.pilot_interval={pilots} \
             frame.payload_bytes={bytes} frame.gap_samples={gap} frame.lead_in_samples={lead_in} \
             receiver.csi={} receiver.decisions={}",
            grid(fft_size, subcarriers, prefix),
            if perfect { "perfect" } else { "estimated" },
            if soft { "soft" } else { "hard" },
        );
        assert_eq!(counts(&run(&words, 5)), [5, 0, 0], "{words}");
    }
}

#[test]
fn standard_grids_work_through_multipath_and_offsets() {
    for (fft_size, subcarriers, prefix) in
        [(64, 52, 16), (512, 300, 36), (1536, 900, 108), (2048, 1200, 144), (8192, 4800, 576)]
    {
        let words = format!(
            "{} waveform.modulation=16qam frame.payload_bytes=20000 channel.snr_db=30 \
             channel.clock_ppm=10 \
             channel.cfo_hz={} channel.repeaters=[{{delay={},gain=0.4}}]",
            grid(fft_size, subcarriers, prefix),
            -4.5 * 1.92e6 / fft_size as f64,
            prefix * 3 / 4
        );
        assert_eq!(counts(&run(&words, 10)), [10, 0, 0], "{words}");
    }
}

#[test]
fn the_shortest_and_longest_payloads_arrive_in_every_modulation() {
    for modulation in MODULATIONS {
        for bytes in [1, 65_535] {
            let report = run(
                &format!("wire waveform.modulation={modulation} frame.payload_bytes={bytes}"),
                3,
            );
            assert_eq!((report.frames_ok, report.bits), (3, 24 * bytes), "{modulation}");
        }
    }
}

#[test]
fn a_link_with_no_direct_path_delivers_its_last_frame() {
    for csi in ["perfect", "estimated"] {
        let words = format!(
            "wire receiver.csi={csi} channel.direct=none channel.repeaters=[{{delay=20000.5}}]"
        );
        assert_eq!(counts(&run(&words, 10)), [10, 0, 0], "{csi}");
    }
}

#[test]
fn spreading_lowers_the_peaks() {
    // The power that one data sample in a thousand exceeds, over the mean.
    let peak_db = |settings: &str| {
        let samples = transmit(
            &format!("wire frame.payload_bytes=65535 frame.pilot_interval=28 {settings}"),
            1,
        );
        let data =
            samples[7 * 160..].chunks_exact(29 * 160).flat_map(|segment| &segment[..28 * 160]);
        let mut powers: Vec<f32> = data.map(|sample| (sample / AMPLITUDE).norm_sqr()).collect();
        powers.sort_by(f32::total_cmp);
        10.0 * powers[powers.len() * 999 / 1000].log10()
    };
    let plain = peak_db("waveform.spreading=false");
    // Plain OFDM is nearly Gaussian: 10·log₁₀(ln 1000).
    assert!((plain - 8.39).abs() < 0.3, "{plain}");
    assert!(peak_db("") < plain - 2.0);
    assert!(peak_db("waveform.modulation=pi2-bpsk") < peak_db("waveform.modulation=bpsk") - 1.5);
}
