// The BER over time.

import { COLOURS, Chart, axis } from "./chart.js";
import { find } from "./dom.js";
import { change, clock } from "./format.js";

const LOWEST_DECADE = -12;
/** Points further apart than so many seconds, or three frames, are not joined. */
const LONGEST_STEP = 2;

/** @typedef {Point & { seconds: number }} Timed */

/**
 * Splits the points at each change, and where frames stopped.
 * @param {Entry[]} entries
 * @param {number} longestStep
 */
function stretches(entries, longestStep) {
  /** @type {Timed[][]} */
  const all = [];
  for (const { seconds, point } of entries) {
    if (!point) continue;
    const last = all.at(-1)?.at(-1);
    if (!last || last.count !== point.count || seconds - last.seconds > longestStep) all.push([]);
    all[all.length - 1].push({ ...point, seconds });
  }
  return all;
}

/** @param {Timed[]} points @param {number} height @returns {Axis} */
function decades(points, height) {
  const rates = points.flatMap(({ ber, recent, raw, predicted }) => [
    ber?.[0],
    ber?.[2],
    recent,
    raw,
    predicted && Math.max(predicted, 10 ** (LOWEST_DECADE + 0.5)),
  ]);
  const logs = rates.flatMap((rate) => (rate ? [Math.log10(rate)] : []));
  // Half a decade is left for the marks' labels.
  const high = Math.min(0, Math.ceil(Math.max(-3, ...logs) + 0.5));
  const low = Math.max(LOWEST_DECADE, Math.floor(Math.min(high - 3, ...logs) - 0.1));
  return axis([low, high], Math.min(high - low, height / 18), (power) =>
    power === 0 ? "1" : `1e−${-power}`,
  );
}

/** @param {Chart} chart @param {Entry[]} entries */
function drawMarks(chart, entries) {
  // The newest labels win where there is no room for all.
  const free = [Infinity, Infinity, Infinity];
  for (const { seconds, mark } of [...entries].reverse()) {
    if (!mark) continue;
    const upright = chart.ranges[1].map((y) => /** @type {Pair} */ ([seconds, y]));
    chart.line(upright, COLOURS.dim, 1, [2, 3]);
    const label = change(mark).slice(0, 40);
    const width = chart.pen.measureText(label).width + 8;
    const x = Math.min(chart.x(seconds) + 1, chart.left + chart.width - width);
    const row = free.findIndex((limit) => x + width < limit);
    if (row < 0) continue;
    free[row] = x;
    chart.pen.fillStyle = COLOURS.rule;
    chart.pen.fillRect(x, chart.top + 2 + 17 * row, width, 15);
    chart.text(label, x + 4, chart.top + 10 + 17 * row, COLOURS.text, "left");
  }
}

/** @param {Entry[]} timeline @param {Link} link */
export function drawBer(timeline, { status, summary }) {
  const span = Number(/** @type {HTMLSelectElement} */ (find("span")).value);
  const end = Math.max(span, status.elapsed_seconds + span / 100);
  const entries = timeline.filter((entry) => entry.seconds > end - span - LONGEST_STEP);
  const frameSeconds = summary.frame_samples / summary.sample_rate;
  const all = stretches(entries, Math.max(LONGEST_STEP, 3 * frameSeconds));
  const chart = new Chart("ber", { left: 42 });
  const rates = decades(all.flat(), chart.height);
  const minutes = axis([(end - span) / 60, end / 60], 10);
  const time = axis([end - span, end], chart.width / 90, clock);
  if (span > 120) time.ticks = minutes.ticks.map(([minute]) => [60 * minute, clock(60 * minute)]);
  chart.frame(time, rates);
  // What lies below the scale, as no errors at all do, runs along its foot.
  const foot = rates.range[0] + (3 * (rates.range[1] - rates.range[0])) / chart.height;
  for (const points of all) {
    /** @param {(point: Timed) => number | null | undefined} pick @returns {Pair[]} */
    const curve = (pick) =>
      points.flatMap((point) => {
        const rate = pick(point) ?? null;
        return rate === null ? [] : [[point.seconds, Math.max(foot, Math.log10(rate))]];
      });
    const [middle, low, high] = [0, 1, 2].map((part) => curve((point) => point.ber?.[part]));
    chart.area([...low, ...high.reverse()], `${COLOURS.trace}30`);
    const [predicted, raw] = [curve((point) => point.predicted), curve((point) => point.raw)];
    const recent = curve((point) => point.recent);
    chart.line(predicted, COLOURS.predicted, 1.25, [4, 3]);
    chart.dots(raw, COLOURS.echo);
    chart.dots(recent, COLOURS.text);
    chart.line(middle, COLOURS.trace, 2);
  }
  drawMarks(chart, entries);
  if (all.length === 0) chart.excuse("No frames");
  find("raw-key").hidden = !entries.some(({ point }) => typeof point?.raw === "number");
}
