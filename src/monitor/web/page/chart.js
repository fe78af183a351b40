// Axes and strokes on a canvas.

import { find } from "./dom.js";
import { short } from "./format.js";

const style = getComputedStyle(document.documentElement);
/** @param {string} name */
const variable = (name) => style.getPropertyValue(`--${name}`).trim();
export const COLOURS = {
  ground: variable("ground"),
  rule: variable("rule"),
  text: variable("text"),
  dim: variable("dim"),
  trace: variable("trace"),
  predicted: variable("predicted"),
  echo: variable("echo"),
  good: variable("good"),
};
const FONT = `10.5px ${variable("sans")}`;

/**
 * An axis with at most about `most` ticks, at round values.
 * @param {Pair} range
 * @param {number} most
 * @param {(value: number) => string} label
 * @returns {Axis}
 */
export function axis(range, most, label = short) {
  const rough = (range[1] - range[0]) / Math.max(1, most);
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = decade * ([1, 2, 5].find((factor) => factor * decade >= rough) ?? 10);
  const first = Math.ceil(range[0] / step);
  const length = Math.floor(range[1] / step) - first + 1;
  const values = Array.from({ length }, (_, index) => (first + index) * step);
  return { range, ticks: values.map((value) => [value, label(value)]) };
}

/** One drawing of one canvas. */
export class Chart {
  /** @param {string} id */
  constructor(id, { left = 36, top = 6, bottom = 17, isSquare = false } = {}) {
    const canvas = /** @type {HTMLCanvasElement} */ (find(id));
    const [width, height] = [canvas.clientWidth, canvas.clientHeight];
    const [across, down] = [width, height].map((size) => Math.round(size * devicePixelRatio));
    if (canvas.width !== across || canvas.height !== down) {
      [canvas.width, canvas.height] = [across, down];
    }
    this.pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
    this.pen.reset();
    this.pen.scale(devicePixelRatio, devicePixelRatio);
    this.pen.font = FONT;
    this.pen.lineJoin = "round";
    this.top = top;
    this.height = Math.max(1, height - top - bottom);
    const room = Math.max(1, width - left - 4);
    this.width = isSquare ? Math.min(room, this.height) : room;
    if (isSquare) this.height = this.width;
    this.left = left + Math.max(0, Math.round((room - this.width) / 2 - left / 4));
    /** @type {[Pair, Pair]} */
    this.ranges = [
      [0, 1],
      [0, 1],
    ];
  }

  /** @param {number} value */
  x(value) {
    const [low, high] = this.ranges[0];
    return this.left + ((value - low) / (high - low)) * this.width;
  }

  /** @param {number} value */
  y(value) {
    const [low, high] = this.ranges[1];
    return this.top + ((high - value) / (high - low)) * this.height;
  }

  /**
   * Draws the grid and its labels. All that follows is kept inside it.
   * @param {Axis} across
   * @param {Axis} up
   * @param {string} unit Of the horizontal axis.
   */
  frame(across, up, unit = "") {
    const { pen, left, top, width, height } = this;
    const [right, bottom] = [left + width, top + height];
    this.ranges = [across.range, up.range];
    pen.fillStyle = COLOURS.ground;
    pen.fillRect(left, top, width, height);
    this.text(unit, right, bottom + 10, COLOURS.dim, "right");
    const end = unit ? right - pen.measureText(unit).width - 6 : right + 4;
    for (const [value, label] of across.ticks) {
      const x = Math.round(this.x(value));
      pen.fillStyle = COLOURS.rule;
      pen.fillRect(x, top, 1, height);
      if (x + pen.measureText(label).width / 2 < end) this.text(label, x, bottom + 10);
    }
    for (const [value, label] of up.ticks) {
      const y = Math.round(this.y(value));
      pen.fillStyle = COLOURS.rule;
      pen.fillRect(left, y, width, 1);
      this.text(label, left - 5, y, COLOURS.dim, "right");
    }
    pen.beginPath();
    pen.rect(left, top, width, height);
    pen.clip();
  }

  /**
   * @param {string} text
   * @param {number} x In pixels, as is `y`.
   * @param {number} y
   * @param {CanvasTextAlign} align
   */
  text(text, x, y, colour = COLOURS.dim, align = "center") {
    Object.assign(this.pen, { fillStyle: colour, textAlign: align, textBaseline: "middle" });
    this.pen.fillText(text, x, y);
  }

  /** Says why the chart is empty. @param {string} text */
  excuse(text) {
    this.text(text, this.left + this.width / 2, this.top + this.height / 2 - 8);
  }

  /** @param {Pair[]} points */
  trace(points) {
    this.pen.beginPath();
    for (const [x, y] of points) this.pen.lineTo(this.x(x), this.y(y));
  }

  /** @param {Pair[]} points @param {string} colour @param {number[]} dashes */
  line(points, colour, lineWidth = 1.5, dashes = []) {
    this.trace(points);
    Object.assign(this.pen, { strokeStyle: colour, lineWidth }).setLineDash(dashes);
    this.pen.stroke();
  }

  /** @param {Pair[]} outline @param {string} colour */
  area(outline, colour) {
    this.trace(outline);
    this.pen.fillStyle = colour;
    this.pen.fill();
  }

  /** A line, and a tint below it. @param {Pair[]} points */
  hill(points) {
    const [first, last, floor] = [points[0][0], points[points.length - 1][0], this.ranges[1][0]];
    this.area([[first, floor], ...points, [last, floor]], `${COLOURS.trace}26`);
    this.line(points, COLOURS.trace);
  }

  /** @param {Pair[]} points @param {string} colour */
  dots(points, colour, size = 2.5) {
    this.pen.fillStyle = colour;
    for (const [x, y] of points) {
      this.pen.fillRect(this.x(x) - size / 2, this.y(y) - size / 2, size, size);
    }
  }
}
