//! `tx` and `rx` as two processes, each with a radio of its own.

use crate::support::*;
use crate::virtual_air::*;

#[test]
fn ten_thousand_frames_arrive_on_each_model() {
    on_each_model(|air, model| {
        let rate = match model {
            "b210" => 1.92e6,
            "n210" => 100e6 / 52.0,
            _ => 3.84e6,
        };
        // With these threads it is the receiver that a slow computer holds up.
        let rx = air.start("rx virtual-radio --frames 10000 --seconds 60 --threads 1", model);
        let rx = rx.streaming();
        let sent = air.run("tx virtual-radio --frames 10000 --threads 5", model).json();
        let heard = rx.finish().json();
        assert!(sent["frames_sent"] == 10_000 && sent["warnings"][0].is_null(), "{sent}");
        assert_eq!(counts(&heard, ["frames_received", "frames_lost"]), [10_000, 0], "{model}");
        assert_eq!(counts(&heard, FAULTS), [0; 5], "{model}");
        assert!((figure(&heard, "sample_rate") / rate - 1.0).abs() < 1e-7, "{model}");
        // The emulator alone gives 1.85e-4 on these frames, and 2.6e-4 with 0.5 dB more noise.
        assert!(figure(&heard, "ber") < 2.6e-4, "{model}: {heard}");
        // Each radio has one oscillator for its carrier and its clock. So many frames give the
        // clock to 0.05 ppm.
        let (carrier_ppm, clock_ppm) =
            (figure(&heard, "cfo_hz") / 2450.0, figure(&heard, "clock_ppm"));
        assert!(
            carrier_ppm.abs() > 1.0 && (carrier_ppm - clock_ppm).abs() < 0.2,
            "{model}: {heard}"
        );
    });
}

#[test]
fn injected_faults_are_counted_exactly_and_cost_only_the_frames_they_touch() {
    on_each_model(|air, model| {
        // Each loss is shorter than a frame. The faults fall while frames are on the air as long
        // as the transmitter starts within 1.5 s of the receiver's first report.
        let losses = format!("{model},lose=777,overflow_at=2.5:2.7:2.9,gap_at=3.1:3.3");
        // With this buffer the link never holds the radio up, so no loss can be blamed on it.
        let flags = "--record heard.sigmf-meta --annotate --set radio.buffer_ms=2000";
        let rx = air.start(&format!("rx wire {flags}"), &losses).streaming();
        let sent = air
            .run("tx wire --frames 1200", &format!("{model},underflow_at=0.2:0.5:0.8:1.1"))
            .json();
        let heard = rx.until_counted(1200).interrupt().json();
        let silent_gaps = if model == "lime" { 5 } else { 2 };
        assert_eq!(counts(&sent, FAULTS), [0, 0, 0, 4, 0], "{model}");
        assert_eq!(counts(&heard, FAULTS), [5, silent_gaps, 5 * 777, 0, 0], "{model}");
        assert_eq!(counts(&heard, FRAMES).iter().sum::<u64>(), 1200, "{model}");
        // Each of the nine faults touches two frames at most.
        assert!(heard["frames_ok"].as_u64() >= Some(1200 - 18), "{model}: {heard}");
        assert!(heard["warnings"][0].as_str().unwrap().contains("the link kept up"));

        let meta = metadata(&air.folder, "heard");
        let label = |frame: &serde_json::Value| frame["core:label"].as_str().unwrap().to_owned();
        let labels: Vec<String> =
            meta["annotations"].as_array().unwrap().iter().map(label).collect();
        let is_good: Vec<bool> =
            (0..1200).map(|n| labels.contains(&format!("frame {n}, good"))).collect();
        let outages: Vec<usize> =
            is_good.split(|&good| good).map(<[_]>::len).filter(|&len| len > 0).collect();
        // A loss can touch the end of one frame and the start of the next.
        assert!(
            (5..=9).contains(&outages.len()) && outages.iter().all(|&len| len <= 2),
            "{model}: {outages:?}"
        );

        let last = &meta["captures"][5];
        let skipped = figure(last, "core:global_index") - figure(last, "core:sample_start");
        assert!(
            (skipped - 5.0 * 777.0 * 1.92e6 / figure(&heard, "sample_rate")).abs() <= 2.5,
            "{last}"
        );
        let again = air.folder.run("rx heard.sigmf-meta --json").json();
        assert_eq!(counts(&again, FRAMES), counts(&heard, FRAMES), "{model}");
    });
}

#[test]
fn timed_bursts_keep_their_spacing_and_a_late_one_is_counted() {
    on_each_model(|air, model| {
        let rx = air
            .start(
                "rx wire --frames 39 --seconds 20 --record heard.sigmf-meta --annotate",
                &format!("{model},ppm=0"),
            )
            .streaming();
        let bursts =
            "--set radio.bursts=true --set radio.buffer_ms=1000 --set frame.gap_samples=32000";
        let sent = air
            .run(&format!("tx wire --frames 40 {bursts}"), &format!("{model},ppm=0,late_at=1.4"))
            .json();
        let heard = rx.finish().json();
        assert_eq!(counts(&sent, FAULTS), [0, 0, 0, 0, 1], "{model}");
        assert_eq!(counts(&heard, FRAMES), [39, 0, 1], "{model}");
        // A lead-in of 480, the frame and the gap. Each start is rounded to a sample, twice.
        let meta = metadata(&air.folder, "heard");
        let starts: Vec<f64> =
            (0..39).map(|n| figure(&meta["annotations"][n], "core:sample_start")).collect();
        let off_grid = |start: &f64| ((start - starts[0] + 2.0) % 38_400.0 - 2.0).abs();
        assert!(starts.iter().map(off_grid).all(|samples| samples <= 2.0), "{model}: {starts:?}");
    });
}

#[test]
fn a_file_arrives_and_ends_the_receiver() {
    on_each_model(|air, model| {
        let data: Vec<u8> = (0..20_000u32).map(|n| ((n * n) >> 7) as u8).collect();
        air.folder.write("in.bin", &data);
        let rx = air.start("rx virtual-radio --payload out.bin", model).streaming();
        air.run("tx virtual-radio --payload in.bin --set frame.code=ldpc-1/2", model).json();
        assert!(rx.finish().json()["payload"]["complete"] == true, "{model}");
        assert!(air.folder.read("out.bin") == data, "{model}");
    });
}

#[test]
fn ctrl_c_drains_the_transmitter() {
    on_each_model(|air, model| {
        let rx = air.start("rx wire", model).streaming();
        let has_run = |report: &_| figure(report, "frames_sent") * FRAME_SECONDS > 1.0;
        let sent = air.start("tx wire", model).until(has_run).interrupt().json();
        let frames = sent["frames_sent"].as_u64().unwrap();
        assert!(frames as f64 * FRAME_SECONDS > 1.0 && counts(&sent, FAULTS) == [0; 5]);
        assert_eq!(
            counts(&rx.until_counted(frames).interrupt().json(), FRAMES),
            [frames, 0, 0],
            "{model}"
        );
    });
}
