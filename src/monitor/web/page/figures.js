// The figures and the chain of blocks.

import { find, make, rebuild, write } from "./dom.js";
import { NOTHING, count, fixed, rate, si } from "./format.js";

/** An estimate stays on show for so many seconds without a frame. */
const HOLD_SECONDS = 2;
/** Below this, a prediction is beyond single precision and beyond interest. */
const LEAST_PREDICTION = 1e-15;

/** @param {number | null} value @param {string} unit */
const tenths = (value, unit) => (value === null ? NOTHING : `${fixed(value, 1)} ${unit}`);

/** Keeps each number on one line with the unit or word after it. @param {string} text */
const tied = (text) => text.replace(/(\d) /g, "$1\u00a0");

/** Each tile's id, title, value and detail. @param {Link} link @param {Status} estimates */
function tiles({ status, summary, receives, controls }, estimates) {
  const sent = count(status.frames_sent ?? 0);
  if (!receives) {
    return [
      ["frames", "Frames sent", sent, "since the last change"],
      ["rate", "Data rate", si(summary.data_rate_bps, "b/s"), "of payload"],
      ["samples", "Samples", si(status.samples_per_second, "S/s"), "by the wall clock"],
      [
        "underflows",
        "Underflows",
        count(status.underflows),
        `${count(status.late_bursts)} late bursts`,
      ],
      ["clamped", "Clamped", count(status.samples_clamped), "samples"],
    ];
  }
  const { ber, ber_low: low, ber_high: high, predicted_ber: predicted, raw_ber: raw } = status;
  const { cfo_hz: offset } = estimates;
  const interval = ber === 0 ? `below ${rate(high)}` : `${rate(low)} to ${rate(high)}`;
  const losses = `${count(status.frames_damaged)} damaged, ${count(status.frames_lost)} lost`;
  const isTiny = predicted !== null && predicted < LEAST_PREDICTION;
  const hertz =
    offset !== null && Math.abs(offset) >= 1000 ? si(offset, "Hz") : tenths(offset, "Hz");
  const gainOverOther = tenths(estimates.bystander?.focusing_db ?? null, "dB");
  const focusing = status.bystander
    ? [["focusing", "Focusing", gainOverOther, `bystander's BER ${rate(status.bystander.ber)}`]]
    : [];
  const unknown = status.frames_received > 0 ? "no test frames" : "no frames";
  const control = controls.some(({ value }) => value === "auto") ? "AGC" : "fixed";
  const gain =
    status.rx_gain_db === null
      ? []
      : [["gain", "RX gain", tenths(status.rx_gain_db, "dB"), control]];
  return [
    ["ber", "BER", rate(ber), ber === null ? unknown : `95 %: ${interval}`],
    [
      "predicted",
      "Predicted",
      isTiny ? "< 1e−15" : rate(predicted),
      raw === null ? "for one pass" : `raw ${rate(raw)}`,
    ],
    ["frames", "Frames good", count(status.frames_ok), losses],
    ["snr", "SNR", tenths(estimates.snr_db, "dB"), `at ${tenths(estimates.level_db, "dBFS")}`],
    [
      "evm",
      "EVM",
      tenths(estimates.evm_db, "dB"),
      tenths(estimates.evm_db && 100 * 10 ** (estimates.evm_db / 20), "%"),
    ],
    ["offset", "Offset", hertz, `clock ${tenths(estimates.clock_ppm, "ppm")}`],
    ["throughput", "Throughput", si(status.throughput_bps, "b/s"), "good payload"],
    ...gain,
    ...focusing,
  ];
}

/**
 * Each thread's chips: kind, name and share. The monitor's own blocks count as one.
 * @param {Status} now
 * @param {Status} earlier
 */
function threads(now, earlier) {
  const seconds = now.elapsed_seconds - earlier.elapsed_seconds;
  /** @type {Map<string, { kind: string, name: string, share: number }>[]} */
  const all = [];
  now.blocks.forEach(({ name, thread, seconds: busy, ring_fill }, index) => {
    const chips = (all[thread - 1] ??= new Map());
    /** @param {string} kind @param {string} name @param {number} share */
    const add = (kind, name, share, key = name) =>
      chips.set(key, { kind, name, share: share + (chips.get(key)?.share ?? 0) });
    const load = seconds > 0 ? (busy - earlier.blocks[index].seconds) / seconds : 0;
    const addRing = () =>
      ring_fill !== undefined && add("queue", "ring", ring_fill, `ring ${name}`);
    add("total", `Thread ${thread}`, load);
    if (name !== "radio-tx") addRing();
    add("block", /^(scope|retune)/.test(name) ? "monitor" : name, load);
    if (name === "radio-tx") addRing();
  });
  return all.map((chips) => [...chips.values()]);
}

export class Figures {
  /** @type {Status[]} The last few, oldest first. */
  recent = [];

  /** @param {Link} link */
  show(link) {
    const { status, summary } = link;
    if (status.elapsed_seconds === this.recent.at(-1)?.elapsed_seconds) return;
    const hold = Math.max(HOLD_SECONDS, (2 * summary.frame_samples) / summary.sample_rate);
    const isRecent = (/** @type {Status} */ it) =>
      it.elapsed_seconds > status.elapsed_seconds - hold;
    this.recent = [...this.recent.filter(isRecent), status];
    const texts = tiles(link, this.recent.findLast((it) => it.snr_db !== null) ?? status);
    const ids = texts.map(([id]) => id);
    rebuild(find("tiles"), ids, () =>
      ids.map((id) =>
        make(
          "div",
          { id: `tile-${id}`, className: "tile" },
          make("h3", {}),
          make("output", { ariaLive: "off" }),
          make("p", {}),
        ),
      ),
    );
    for (const [id, ...lines] of texts) {
      lines.forEach((line, index) => write(find(`tile-${id}`).children[index], tied(line)));
    }
    find("chain").replaceChildren(
      ...threads(status, this.recent[0]).map((chips) =>
        make("div", { className: "thread" }, ...chips.map(chip)),
      ),
    );
  }
}

/** @param {{ kind: string, name: string, share: number }} figures */
function chip({ kind, name, share }) {
  const text = fixed(100 * share, kind === "queue" || share >= 0.0995 ? 0 : 1);
  const title = kind === "queue" ? "How full the ring is, in per cent" : "Per cent of one core";
  const value = make("b", {}, kind === "block" ? text : `${text} %`);
  const element = make("span", { className: kind, title }, name, value);
  element.style.setProperty("--share", `${100 * share}%`);
  return element;
}
