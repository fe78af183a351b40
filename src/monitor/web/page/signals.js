// Constellation, spectrum, waterfall, frequency response and delay profile.

import { COLOURS, Chart, axis } from "./chart.js";
import { find, write } from "./dom.js";
import { count, prefix, short, si } from "./format.js";

const WATERFALL_ROWS = 96;
/** The emulator's paths are not all seen if they reach this many times as far as the profile. */
const UNSEEN_FACTOR = 1.1;
const SHADES = [
  [9, 13, 18],
  [20, 44, 96],
  [24, 120, 170],
  [76, 201, 240],
  [255, 240, 190],
];

/** @param {number[]} levels @param {number} start @param {number} step @returns {Pair[]} */
function curve(levels, start, step) {
  return levels.map((level, index) => [start + index * step, level / 10]);
}

/** An axis for a band about the carrier, and its unit. @param {number} hertz @param {Chart} chart */
function band(hertz, chart) {
  const { size, letter } = prefix(hertz / 2);
  const half = hertz / 2 / size;
  return { across: axis([-half, half], chart.width / 45), half, unit: `${letter}Hz` };
}

/** @param {Signals} signals */
function drawConstellation({ symbols }) {
  const chart = new Chart("constellation", { left: 22, isSquare: true });
  const both = axis([-1.7, 1.7], 4);
  chart.frame(both, both);
  /** @type {Pair[]} */
  const points = [];
  for (let at = 0; at < symbols.length; at += 2) {
    points.push([symbols[at] / 1000, symbols[at + 1] / 1000]);
  }
  chart.dots(points, `${COLOURS.trace}99`, chart.width > 300 ? 2.5 : 1.6);
  if (points.length === 0) chart.excuse("No frames");
  write(find("constellation-note"), points.length ? `${count(points.length)} symbols` : "");
}

/** @param {Signals} signals @param {Link} link */
function drawResponse({ responses }, link) {
  const chart = new Chart("response", { left: 28 });
  const { across, half, unit } = band(link.summary.bandwidth_hz, chart);
  chart.frame(across, axis([-30, 12], chart.height / 25), unit);
  responses.forEach((levels, index) => {
    const points = curve(levels, -half, (2 * half) / (levels.length - 1));
    if (index + 1 < responses.length) chart.line(points, `${COLOURS.trace}38`, 1);
    else chart.line(points, COLOURS.trace);
  });
  if (responses.length === 0) chart.excuse("No frames");
}

/** Says where the paths end. @param {Signals["delays"]} delays @param {Link} link */
function delaysNote(delays, { summary, transmits }) {
  if (!delays) return "";
  const samples = (/** @type {number} */ delay) =>
    `${count(Math.round(delay))}\u00a0sample${Math.round(delay) === 1 ? "" : "s"}`;
  const paths = "paths above\u00a0−15\u00a0dB end";
  if (summary.waveform === "time-reversal") {
    return `${paths} ${samples(delays.end - summary.cyclic_prefix / 2)} past the focus`;
  }
  // The estimate misses a weak echo, and folds one that lies beyond the FFT's length.
  const { delay_spread: spread, delay_budget: budget } = summary;
  if (transmits && spread > Math.max(budget, UNSEEN_FACTOR * delays.end)) {
    return `emulated paths end at ${samples(spread)}; some are unseen`;
  }
  const microseconds = short(Number(((delays.end / summary.sample_rate) * 1e6).toPrecision(3)));
  const more = delays.is_ambiguous ? " or later" : `, ${microseconds}\u00a0µs`;
  return `${paths} at ${samples(delays.end)}${more}`;
}

/** @param {Signals} signals @param {Link} link */
function drawDelays({ delays }, link) {
  const { summary, echoes } = link;
  const [chart, budget] = [new Chart("delays", { left: 28 }), summary.delay_budget];
  const points = delays ? curve(delays.levels, delays.start, delays.step) : [];
  const [start, end] = [delays?.start ?? -1, points.at(-1)?.[0] ?? 1.6 * budget + 1];
  // Above 0 dB there is room for the labels of the prefix and two rows of repeaters.
  const top = (35 * 32) / Math.max(32, chart.height - 32);
  const levels = { ...axis([-35, 0], chart.height / 32), range: /** @type {Pair} */ ([-35, top]) };
  chart.frame(axis([start, end], chart.width / 45), levels, "samples");
  const [left, right] = [chart.x(0), chart.x(budget)];
  chart.pen.fillStyle = `${COLOURS.good}14`;
  chart.pen.fillRect(left, chart.top, right - left, chart.height);
  chart.pen.fillStyle = COLOURS.good;
  chart.pen.fillRect(Math.round(right), chart.top, 1, chart.height);
  const ends = budget === summary.cyclic_prefix ? "prefix ends" : "budget ends";
  chart.text(ends, right + 5, chart.y(0) + 9, COLOURS.good, "left");
  echoes.slice(0, 16).forEach((echo, index) => {
    if (!echo) return;
    const [from, to, y] = [chart.x(echo[0]), chart.x(echo[1]), chart.top + 9 + 13 * (index % 2)];
    const edge = chart.left + chart.width;
    if (from < edge - 3) chart.text(`R${index}`, from - 5, y, COLOURS.echo, "right");
    else
      chart.text(
        `R${index} at ${count(Math.round(echo[0]))} →`,
        edge - 5,
        y,
        COLOURS.echo,
        "right",
      );
    chart.pen.fillRect(from - 1.5, y - 2, to - from + 3, 3);
  });
  if (delays) chart.hill(points);
  else chart.excuse("No frames");
  write(find("delays-note"), delaysNote(delays, link));
}

/** The spectrum and its past. */
export class Spectrum {
  /** @type {number[][]} Newest first. */
  rows = [];
  spectra = 0;

  /** @param {Signals} signals */
  add({ spectrum, spectra }) {
    if (spectra !== this.spectra) this.rows = [spectrum, ...this.rows.slice(0, WATERFALL_ROWS - 1)];
    this.spectra = spectra;
  }

  /** The levels that the waterfall's rows span, in whole tens of decibels. @returns {Pair} */
  range() {
    const highest = Math.max(-2000, ...this.rows.map((row) => Math.max(...row))) / 10;
    const floors = this.rows.map((row) => Math.min(...row)).sort((a, b) => a - b);
    const top = this.rows.length ? 10 * Math.ceil((highest + 1) / 10) : 0;
    const floor = 10 * Math.floor(((floors[floors.length >> 1] ?? -2000) / 10 - 2) / 10);
    return [Math.max(top - 80, Math.min(top - 30, floor)), top];
  }

  /** @param {Link} link */
  draw({ summary, receives }) {
    const [chart, range] = [new Chart("spectrum", { bottom: 6 }), this.range()];
    const { across, half, unit } = band(summary.sample_rate, chart);
    const unlabelled = axis(across.range, chart.width / 45, () => "");
    chart.frame(unlabelled, axis(range, chart.height / 16));
    const fall = new Chart("waterfall", { top: 0 });
    fall.frame(across, { range, ticks: [] }, unit);
    if (this.rows.length === 0) {
      write(find("spectrum-note"), "");
      return chart.excuse("No samples");
    }
    chart.hill(curve(this.rows[0], -half, (2 * half) / this.rows[0].length));
    fall.pen.drawImage(this.picture(range), fall.left, fall.top, fall.width, fall.height);
    const bin = si(summary.sample_rate / this.rows[0].length, "Hz");
    write(find("spectrum-note"), `${receives ? "received" : "sent"}, dBFS in ${bin}`);
  }

  /** @param {Pair} range */
  picture([low, high]) {
    const image = new ImageData(this.rows[0].length, WATERFALL_ROWS);
    let at = 0;
    for (const row of this.rows) {
      for (const level of row) {
        const share = Math.min(0.999, Math.max(0, (level / 10 - low) / (high - low)));
        const place = share * (SHADES.length - 1);
        const [from, to] = [SHADES[Math.floor(place)], SHADES[Math.floor(place) + 1]];
        for (let part = 0; part < 3; part++) {
          image.data[at++] = from[part] + (to[part] - from[part]) * (place % 1);
        }
        image.data[at++] = 255;
      }
    }
    const canvas = new OffscreenCanvas(image.width, image.height);
    canvas.getContext("2d")?.putImageData(image, 0, 0);
    return canvas;
  }
}

/** @param {Signals} signals @param {Link} link */
export function drawFrames(signals, link) {
  drawConstellation(signals);
  if (!link.receives) return;
  drawResponse(signals, link);
  drawDelays(signals, link);
}
