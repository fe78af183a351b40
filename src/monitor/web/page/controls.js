// The controls. They show what the modem says, but for one that the user is busy with.

import * as api from "./api.js";
import { find, make, write } from "./dom.js";

/** By the end of its key: a control's label and unit. @type {Record<string, string[]>} */
const LABELS = {
  modulation: ["Modulation"],
  code: ["Code"],
  equalizer: ["Equaliser"],
  snr_db: ["SNR", "dB"],
  relay_snr_db: ["SNR", "dB"],
  elements: ["Each", ""],
  delay: ["Delay", "Sa"],
  gain: ["Gain", "×"],
  tx_gain_db: ["TX", "dB"],
  rx_gain_db: ["RX", "dB"],
};
/** The SNR that noise is first switched on with. */
const USUAL_SNR_DB = 20;

/** @type {((values: Map<string, Setting>) => void)[]} Each shows the modem's values in an element. */
let updates = [];
/** Requests go one after another, so the last change made is the last one taken. */
let queue = Promise.resolve();
let unanswered = 0;
/** The run of the modem that the controls, and any refusal, belong to. */
let run = "";
let answeredAt = 0;
/** @type {Map<string, number | undefined>} The number in effect, for a control that can be "auto". */
let present = new Map();

/** Runs `request`, and shows why if it fails. @param {() => Promise<void>} request */
function attempt(request) {
  const askedOf = run;
  unanswered++;
  queue = queue
    .then(request)
    .then(
      () => "",
      (error) => (error instanceof api.Refused ? error.message : "The modem does not answer."),
    )
    .then((refusal) => {
      if (askedOf === run) write(find("refusal"), refusal);
      [unanswered, answeredAt] = [unanswered - 1, performance.now()];
    });
}

/** @param {string} key @param {Setting} value */
const set = (key, value) => attempt(() => api.control({ [key]: value }));

/** @param {(Node | string)[]} children */
const row = (...children) => make("div", { className: "row" }, ...children);

/**
 * @param {string} label
 * @param {(values: Map<string, Setting>) => boolean} isOn
 * @param {(on: boolean) => void} turn
 * @param {boolean} dims Whether its group is dimmed while it is off.
 */
function toggle(label, isOn, turn, dims = true) {
  const input = make("input", { type: "checkbox", role: "switch", ariaLabel: label, title: label });
  input.addEventListener("change", () => turn(input.checked));
  updates.push((values) => {
    input.checked = isOn(values);
    if (dims) input.closest(".group")?.classList.toggle("off", !input.checked);
  });
  return input;
}

/** @param {Control} control @param {string} label */
function menu({ key, choices = [] }, label) {
  const options = choices.map((choice) => make("option", {}, choice));
  const select = make("select", { name: key, ariaLabel: label }, ...options);
  select.onchange = () => set(key, select.value);
  updates.push((values) => {
    const value = String(values.get(key));
    // Setting it needlessly would disturb an open menu.
    if (select.value !== value) select.value = value;
  });
  return row(make("span", {}, label), select);
}

/** A slider over the usual values, and a box for any that is allowed. @param {Control} control @param {Link} link */
function dial({ key, range = [0, 1] }, { summary }) {
  const name = key.slice(key.lastIndexOf(".") + 1);
  const [label, unit] = LABELS[name];
  /** @type {Record<string, number[]>} */
  const usual = {
    snr_db: [summary.waveform === "reflector" ? -20 : -5, 40, 0.5],
    relay_snr_db: [0, 50, 0.5],
    elements: [0, 32, 1],
    delay: [0, Math.max(16, Math.ceil(1.5 * summary.cyclic_prefix)), 1],
    gain: [0, 3, 0.05],
  };
  const [min, max, step] = (usual[name] ?? [...range, 1]).map(String);
  const slider = make("input", { type: "range", min, max, step, ariaLabel: `${key} slider` });
  const box = make("input", { type: "number", name: key, step: "any", ariaLabel: key, title: key });
  let isEditing = false;
  box.oninput = () => (isEditing = true);
  slider.oninput = () => ([isEditing, box.value] = [true, slider.value]);
  box.onblur = slider.onblur = slider.onpointerup = () => (isEditing = false);
  box.onchange = slider.onchange = () => {
    const value = box.valueAsNumber;
    isEditing = false;
    if (value >= range[0] && value <= range[1]) set(key, value);
    else write(find("refusal"), `${label} must be a number from ${range[0]} to ${range[1]}.`);
  };
  updates.push((values) => {
    const text = String(present.get(key) ?? values.get(key) ?? "");
    if (!isEditing && box.value !== text) box.value = text;
    if (!isEditing) slider.value = text || max;
  });
  const title = name === "delay" ? "samples" : "";
  return row(
    make("span", {}, label),
    slider,
    box,
    make("span", { className: "unit", title }, unit),
  );
}

/** @param {Link} link */
function build(link) {
  updates = [];
  /** @param {RegExp} pattern */
  const matching = (pattern) => link.controls.filter(({ key }) => pattern.test(key));
  /** @param {string} title @param {RegExp} keys @param {Node[]} beside */
  const group = (title, keys, ...beside) => {
    const rows = matching(keys).map((control) =>
      control.choices ? menu(control, LABELS[control.key.split(".")[1]][0]) : dial(control, link),
    );
    const heading = row(make("h2", {}, title), ...beside);
    return make("div", { className: "group", hidden: rows.length === 0 }, heading, ...rows);
  };
  let lastSnr = USUAL_SNR_DB;
  const noise = toggle(
    "Noise",
    (values) => {
      const snr = values.get("channel.snr_db");
      if (typeof snr === "number") lastSnr = snr;
      return typeof snr === "number";
    },
    (on) => set("channel.snr_db", on ? lastSnr : null),
  );
  const gain = "radio.rx_gain_db";
  const agc = toggle(
    "AGC",
    (values) => values.get(gain) === "auto",
    (on) => set(gain, on ? "auto" : (present.get(gain) ?? null)),
    false,
  );
  const gains = group("Radio gains", /^radio\./);
  if (link.controls.some(({ key }) => key === gain))
    gains.append(row(make("span", {}, "AGC"), agc));
  const switches = matching(/repeaters.*enabled$/).map(({ key }) => key);
  const all = toggle(
    "All repeaters",
    (values) => switches.some((key) => values.get(key)),
    (on) => set("channel.repeaters.*.enabled", on),
  );
  const master = row(make("h2", {}, "All repeaters"), all);
  const repeaters = switches.map((key, index) => {
    const isOn = (/** @type {Map<string, Setting>} */ values) => values.get(key) === true;
    const own = toggle(`Repeater ${index}`, isOn, (on) => set(key, on));
    const element = group(`Repeater R${index}`, new RegExp(`\\.${index}\\.(delay|gain)$`), own);
    element.classList.add("repeater");
    return element;
  });
  const stations = matching(/stations.*enabled$/).map(({ key }) => {
    const label = `Station ${key.split(".")[2]}`;
    const isOn = (/** @type {Map<string, Setting>} */ values) => values.get(key) === true;
    const own = toggle(label, isOn, (on) => set(key, on));
    return make("div", { className: "group" }, row(make("h2", {}, label), own));
  });
  return [
    group("Modem", /^(waveform|frame|receiver)\./),
    gains,
    group("Emulated noise", /^channel\.snr_db$/, noise),
    group("At the relay", /^channel\.relay_snr_db$/),
    group("Surface elements", /^channel\.elements$/),
    make("div", { className: "group", hidden: switches.length < 2 }, master),
    ...repeaters,
    ...stations,
  ];
}

/** @param {Link} link @param {number} askedAt When the page asked for it. */
export function showControls(link, askedAt) {
  if (run !== link.run) {
    run = link.run;
    find("controls").replaceChildren(...build(link));
    write(find("refusal"), "");
  }
  const failed = /** @type {HTMLButtonElement} */ (find("failed"));
  [failed.hidden, failed.disabled] = [!link.receives, link.failures_kept === 0];
  write(failed, `Save failed frames (${link.failures_kept})`);
  if (unanswered > 0 || askedAt < answeredAt) return;
  const values = new Map(link.controls.map(({ key, value }) => [key, value]));
  present = new Map(link.controls.map((control) => [control.key, control.present]));
  for (const update of updates) update(values);
}

find("reset").onclick = () => set("reset", true);
find("flowgraph").onclick = () => attempt(() => api.download("api/flowgraph", "flowgraph.toml"));
find("failed").onclick = () =>
  attempt(() => api.download("api/failed-frames", "failed-frames.sigmf"));
