//! The keys that a running link lets change, and their present values.

use super::Flowgraph;
use super::channel::{HIGHEST_GAIN, LONGEST_DELAY, SNR_RANGE_DB};
use super::keys::nearest;
use super::kinds::MOST_ELEMENTS;
use super::settings::equalizers;
use super::tree::Node;
use crate::dsp::constellation::Modulation;
use crate::error::{Error, Result};
use crate::fec::Code;
use crate::io::health::Health;
use crate::io::radio::{Direction, Gain, GainSetting};
use crate::text::excerpt;
use crate::waveform::Waveform;
use serde_json::{Map, Value, json};

#[derive(serde::Serialize)]
pub struct Control {
    pub key: String,
    pub value: Value,
    #[serde(skip_serializing_if = "Option::is_none")]
    range: Option<[f64; 2]>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    choices: Vec<&'static str>,
    /// For a control that can be `"auto"`: the number that is in effect.
    #[serde(skip_serializing_if = "Option::is_none")]
    present: Option<f64>,
}

impl Control {
    fn new(key: impl Into<String>, value: Value, range: Option<[f64; 2]>) -> Self {
        Self { key: key.into(), value, range, choices: Vec::new(), present: None }
    }

    fn choice<T>(key: &str, value: &str, options: &[(&'static str, T)]) -> Self {
        let choices = options.iter().map(|option| option.0).collect();
        Self { choices, ..Self::new(key, json!(value), None) }
    }

    pub fn gain_key(gain: &Gain) -> String {
        format!("radio.{}_gain_db", gain.direction.prefix())
    }

    pub fn of_gain(gain: &Gain, health: &Health) -> Self {
        let value = match gain.setting {
            GainSetting::Fixed(db) => json!(db),
            GainSetting::Auto => json!("auto"),
        };
        let present = health.rx_gain_db.get().filter(|_| gain.direction == Direction::Rx);
        Self { present, ..Self::new(Self::gain_key(gain), value, Some(gain.range_db)) }
    }

    /// Whether `key`, in which `*` stands for any repeater, names this.
    fn answers_to(&self, key: &str) -> bool {
        let is_number = |step: &str| step.parse::<usize>().is_ok();
        let (own, asked) = (self.key.split('.'), key.split('.'));
        own.clone().count() == asked.clone().count()
            && own.zip(asked).all(|(own, asked)| own == asked || asked == "*" && is_number(own))
    }
}

impl Flowgraph {
    /// Those of the transmitter and the emulator behind it.
    pub(super) fn transmitter_controls(&self) -> Vec<Control> {
        let (header, (lowest, highest)) = (self.schedule.header, SNR_RANGE_DB.into_inner());
        let mut controls = vec![
            Control::choice("waveform.modulation", header.modulation.name(), &Modulation::NAMES),
            Control::choice("frame.code", header.code.name(), &Code::NAMES),
            Control::new("channel.snr_db", json!(self.channel.snr_db), Some([lowest, highest])),
        ];
        for (index, repeater) in self.channel.repeaters.iter().enumerate() {
            let key = |name: &str| format!("channel.repeaters.{index}.{name}");
            controls.extend([
                Control::new(key("enabled"), json!(repeater.is_on), None),
                Control::new(key("delay"), json!(repeater.delay), Some([0.0, LONGEST_DELAY])),
                Control::new(key("gain"), json!(repeater.gain), Some([0.0, HIGHEST_GAIN])),
            ]);
        }
        match (self.waveform, self.channel.array_in_air()) {
            (Waveform::Cooperative(_), Some(array)) => {
                controls.extend(array.stations.iter().map(|station| {
                    let key = format!("channel.stations.{}.enabled", station.number);
                    Control::new(key, json!(station.is_on), None)
                }));
            }
            (Waveform::Relay(own), Some(_)) => {
                let range = Some([lowest, highest]);
                controls.push(Control::new("channel.relay_snr_db", json!(own.relay_snr_db), range));
            }
            (Waveform::Reflector(own), Some(_)) => {
                let range = Some([0.0, MOST_ELEMENTS as f64]);
                controls.push(Control::new("channel.elements", json!(own.elements), range));
            }
            _ => {}
        }
        controls
    }

    pub(super) fn receiver_controls(&self) -> Vec<Control> {
        let options = equalizers(self.waveform);
        let control = || Control::choice("receiver.equalizer", self.equalizer_name(), options);
        (options.len() > 1).then(control).into_iter().collect()
    }

    /// The value of `receiver.equalizer`.
    pub(super) fn equalizer_name(&self) -> &'static str {
        let own = (self.receiver.equalizer, self.receiver.detector);
        equalizers(self.waveform).iter().find(|option| option.1 == own).map_or("", |it| it.0)
    }

    /// The same link with new `values` for some of its `controls`. They pass a flowgraph's checks.
    pub(super) fn steered(
        &self,
        controls: &[Control],
        values: &Map<String, Value>,
    ) -> Result<Self> {
        let mut root = Node::parse(&self.name, &self.text)?;
        if values.keys().any(|key| key.starts_with("channel")) {
            root.revive("channel");
        }
        if let Waveform::Cooperative(own) = self.waveform
            && values.keys().any(|key| key.starts_with("channel.stations"))
        {
            root.lengthen(["channel", "stations"], own.stations);
        }
        for (key, value) in values {
            if !controls.iter().any(|control| control.answers_to(key)) {
                let known = nearest(key, controls.iter().map(|control| &*control.key));
                let hint = known.map(|key| format!("did you mean `{key}`? ")).unwrap_or_default();
                return Err(Error::input(format!(
                    "`{}` is no control of this link; {hint}GET /api/control lists them",
                    excerpt(key)
                )));
            }
            let text = match value {
                Value::Null => json!("none").to_string(),
                Value::Array(_) | Value::Object(_) => {
                    let problem = "give one number, word, true or false";
                    return Err(Error::input(format!("{key}: {problem}")));
                }
                plain => plain.to_string(),
            };
            root.assign(&format!("{key}={text}"))?;
        }
        let mut read = super::settings::read("", &root, true)?;
        // The running impairments keep their levels when a change moves the signal's.
        read.channel.conditions.clone_from(&self.channel.conditions);
        let (mut schedule, header) = (self.schedule, read.schedule.header);
        (schedule.header.modulation, schedule.header.code) = (header.modulation, header.code);
        Ok(Self { name: self.name.clone(), schedule, ..read })
    }
}
