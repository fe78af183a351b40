//! A radio's gains, changed from the monitor.

use crate::monitored::Monitored;
use crate::virtual_air::*;
use serde_json::json;

#[test]
fn gains_move_the_level_within_the_radios_limits() {
    on_each(&["b210"], |air, model| {
        let radio = format!("--set radio.args={} --set channel=none", air.args(model));
        let command =
            format!("run virtual-radio {radio} --set radio.bursts=true --json --monitor 0");
        let monitored = Monitored::start(air.command(&command));
        let level_with = |tx: f64, rx: f64| {
            let gains = json!({"radio.tx_gain_db": tx, "radio[rx_gain_db]": rx});
            monitored.control(&gains.to_string()).json();
            // The estimates of the first report can still hold earlier frames.
            let first = monitored.after_frames(1);
            let is_later = |status: &serde_json::Value| {
                status["elapsed_seconds"] != first["elapsed_seconds"]
                    && status["level_db"].is_number()
            };
            monitored.until("/api/status", is_later)
        };
        let statuses = [level_with(0.0, 20.0), level_with(6.0, 20.0), level_with(6.0, 10.0)];
        let levels = statuses.each_ref().map(|status| figure(status, "level_db"));
        assert!((levels[1] - levels[0] - 6.0).abs() < 0.5, "{levels:?}");
        assert!((levels[2] - levels[1] + 10.0).abs() < 0.5, "{levels:?}");
        let blocks = statuses[2]["blocks"].as_array().unwrap();
        assert_eq!(blocks.iter().filter(|block| block["ring_fill"].is_number()).count(), 2);

        let before = monitored.get("/api/control").text();
        let refused = monitored.control(r#"{"radio.rx_gain_db": 30, "radio.tx_gain_db": 95}"#);
        assert!(refused.status == 400 && refused.text().contains("the radio takes 0 to 89.75 dB"));
        assert_eq!(monitored.get("/api/control").text(), before);
        assert!(monitored.get("/api/flowgraph").text().contains("tx_gain_db = 6"));
        monitored.stop().expect(0, &[]);
    });
}
