// Numbers and settings as people read them.

export const NOTHING = "–";

/** @param {number} value @param {number} digits */
export function fixed(value, digits) {
  const text = Math.abs(value).toFixed(digits);
  return value < 0 && Number(text) > 0 ? `−${text}` : text;
}

/** @param {number} value */
export function short(value) {
  return String(Number(value.toPrecision(4))).replace("-", "−");
}

/** The SI prefix that suits `value`, and its size. @param {number} value */
export function prefix(value) {
  const power = Math.min(3, Math.max(0, Math.floor(Math.log10(Math.abs(value) * 1.0001) / 3)));
  return { size: 1000 ** power, letter: ["", "k", "M", "G"][power] };
}

/** @param {number} value @param {string} unit */
export function si(value, unit) {
  const { size, letter } = prefix(value);
  return `${short(value / size)} ${letter}${unit}`;
}

/** @param {number | null} value */
export function rate(value) {
  if (value === null) return NOTHING;
  return value === 0 ? "0" : value.toExponential(2).replace("e-", "e−").replace("e+0", "");
}

/** @param {number} value */
export function count(value) {
  return value.toLocaleString("en-US");
}

/** @param {number} seconds */
export function clock(seconds) {
  const [whole, two] = [Math.floor(seconds), (/** @type {number} */ n) => `0${n}`.slice(-2)];
  const minutes = Math.floor(whole / 60);
  const start = minutes < 60 ? minutes : `${Math.floor(minutes / 60)}:${two(minutes % 60)}`;
  return `${start}:${two(whole % 60)}`;
}
