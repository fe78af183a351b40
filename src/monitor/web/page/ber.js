// The BER over time.

import { COLOURS, Chart, axis } from "./chart.js";
import { find } from "./dom.js";
import { clock } from "./format.js";

const LOWEST_DECADE = -12;
/** Points further apart than so many seconds, or three frames, are not joined. */
const LONGEST_STEP = 2;
/** A mark's label has about so many characters at most, and its row so many pixels. */
const LONGEST_LABEL = 48;
const LABEL_ROW = 17;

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
  const highest = Math.max(-3, ...logs);
  const high = Math.min(0, Math.ceil(highest));
  const low = Math.max(LOWEST_DECADE, Math.floor(Math.min(high - 3, ...logs) - 0.1));
  const { ticks } = axis([low, high], Math.min(high - low, height / 18), (power) =>
    power === 0 ? "1" : `1e−${-power}`,
  );
  // The highest rate lies below the first row of the marks' labels.
  const top = low + ((highest - low) * height) / Math.max(height / 2, height - LABEL_ROW - 4);
  return { range: [low, Math.max(high, top)], ticks };
}

/** Drops whole settings from a long label, so that no number is cut. @param {string} mark */
function shortened(mark) {
  const end = mark.lastIndexOf(", ", LONGEST_LABEL);
  return mark.length > LONGEST_LABEL && end > 0 ? `${mark.slice(0, end)}, …` : mark;
}

/** @param {Chart} chart @param {Entry[]} entries */
function drawMarks(chart, entries) {
  // The newest labels win where there is no room for all.
  const free = [Infinity, Infinity, Infinity];
  for (const { seconds, mark } of [...entries].reverse()) {
    if (!mark) continue;
    const upright = chart.ranges[1].map((y) => /** @type {Pair} */ ([seconds, y]));
    chart.line(upright, COLOURS.dim, 1, [2, 3]);
    const label = shortened(mark);
    const width = chart.pen.measureText(label).width + 8;
    const x = Math.min(chart.x(seconds) + 1, chart.left + chart.width - width);
    const row = free.findIndex((limit) => x + width < limit);
    if (row < 0) continue;
    free[row] = x;
    chart.pen.fillStyle = COLOURS.rule;
    chart.pen.fillRect(x, chart.top + 2 + LABEL_ROW * row, width, 15);
    chart.text(label, x + 4, chart.top + 10 + LABEL_ROW * row, COLOURS.text, "left");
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
  drawMarks(chart, entries);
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
  const marks = entries.flatMap(({ seconds, mark }) => (mark ? `${clock(seconds)} ${mark}` : []));
  find("ber").title = marks.join("\n");
  if (all.length === 0) chart.excuse("No frames");
  find("raw-key").hidden = !entries.some(({ point }) => typeof point?.raw === "number");
}
