//! `devices`, and what a radio makes of its settings.

use crate::support::*;
use crate::virtual_air::*;
use serde_json::{Value, json};

#[test]
fn devices_lists_radios_with_arguments_that_open_them() {
    on_each(&[()], |air, ()| {
        let run = |arguments: &str| finish(air.command(arguments).spawn().unwrap());
        let listed = run("devices --args driver=echovirtual --json");
        let radios: Vec<Value> =
            listed.out.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
        assert_eq!(radios.len(), 10);
        for radio in radios {
            let args = radio["args"].as_str().unwrap();
            let probed =
                run(&format!("devices virtual-radio --args {args} --set radio.frequency=1e9"));
            let hardware = radio["label"].as_str().unwrap().strip_prefix("Virtual ").unwrap();
            assert!(probed.out.contains(hardware) && probed.out.contains("No samples were sent"));
        }
        assert!(run("devices driver=echovirtual").out.contains("Virtual N210"));
        run("devices virtual-radio --args driver=echovirtual")
            .expect(2, &["10 radios", "model=lime"]);
        let mut without_module = air.folder.command("run virtual-radio");
        finish(without_module.env_remove("SOAPY_SDR_PLUGIN_PATH").spawn().unwrap())
            .expect(2, &["build.sh"]);
    });
}

#[test]
fn a_probe_shows_the_lowest_gain_the_bands_antenna_and_the_real_rate() {
    let cases = [
        ("b210", "sample_rate=7.68e6", json!([0.0, "TX/RX", "RX2", 7_680_000])),
        ("n210", "sample_rate=7.68e6", json!([0.0, "TX/RX", "RX2", 8_333_333])),
        ("n210", "sample_rate=15.36e6", json!([0.0, "TX/RX", "RX2", 16_666_667])),
        ("lime", "radio.frequency=868e6", json!([-12.0, "BAND1", "LNAL", 3_840_000])),
        ("lime-mini", "radio.frequency=868e6", json!([-12.0, "BAND2", "LNAW", 3_840_000])),
        ("lime-mini", "radio.rx_antenna=lnaw", json!([-12.0, "BAND1", "LNAW", 3_840_000])),
    ];
    on_each(&cases, |air, (model, setting, expected)| {
        let radios = &air.run(&format!("devices wire --set {setting}"), model).json()["radios"];
        let rate = figure(&radios[1], "sample_rate").round() as u64;
        let found = json!([radios[0]["gain_db"], radios[0]["antenna"], radios[1]["antenna"], rate]);
        assert_eq!(&found, expected, "{model}");
    });
}

#[test]
fn settings_that_a_driver_would_coerce_are_refused_with_its_limits() {
    let cases = [
        ("b210", "radio.frequency=10e9", 2, "70 MHz to 6 GHz"),
        ("n210", "radio.frequency=100e6", 2, "400 MHz"),
        ("b210", "radio.tx_gain_db=95", 2, "0 to 89.75"),
        ("lime", "radio.rx_gain_db=70", 2, "-12 to 61"),
        ("lime", "radio.rx_antenna=RX2", 2, "LNAW"),
        ("n210", "radio.channels=2", 2, "has 1"),
        ("b210", "radio.tx_channels=2", 2, "the same count"),
        ("n210", "sample_rate=60e6", 2, "too slow"),
        ("b210", "radio.clock_source=gpsdo", 2, "internal"),
        ("b210,locks=0", "version=1", 1, "does not lock"),
        ("b210,overflow=1", "version=1", 1, "unknown argument"),
    ];
    on_each(&cases, |air, (device, setting, status, said)| {
        air.run(&format!("run wire --record x.cf32 --set {setting}"), device)
            .expect(*status, &[said]);
        assert!(!air.folder.path("x.cf32").exists());
    });
}

#[test]
fn a_radio_without_room_for_its_oscillator_says_so() {
    on_each(&["lime-mini"], |air, model| {
        air.run("devices wire --set sample_rate=30.72e6", model).expect(0, &["middle subcarrier"]);
        air.run("devices wire --set radio.bandwidth=1.5e6", model).expect(0, &["analog filter"]);
    });
}
