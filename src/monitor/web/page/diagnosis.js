// The diagnosis: what has become of the modem, its warnings, the verdict and the front end's work.

import { find, make, rebuild, write } from "./dom.js";

const TRANSMITTING = "Transmitting. Error rates show on the receiver's monitor.";

/** @param {[string, string][]} removed */
function showRemoved(removed) {
  const items = removed.flatMap(([kind, figures], index) => [
    " ",
    make("span", {}, make("b", {}, kind), ` (${figures})${index + 1 < removed.length ? "," : "."}`),
  ]);
  rebuild(find("removed"), removed, () => ["The front end removes:", ...items]);
  find("removed").hidden = removed.length === 0;
}

/**
 * @param {Link | undefined} link
 * @param {string} notice What has become of the modem, if anything.
 * @param {boolean} isServed Whether the modem still answers for `link`.
 */
export function showDiagnosis(link, notice, isServed) {
  const warnings = link ? [...link.status.warnings, ...link.summary.warnings] : [];
  // A verdict on a modem that vanished would be about a present that nobody has seen.
  const verdict = isServed || link?.status.final ? link?.verdict : null;
  const lines = [
    [isServed ? "ended" : "notice", notice],
    ...warnings.map((warning) => ["warning", warning]),
    ["verdict", verdict ?? (notice ? "" : TRANSMITTING)],
  ].filter(([, text]) => text);
  const [findings, kinds] = [find("findings"), lines.map(([kind]) => kind)];
  rebuild(findings, kinds, () => kinds.map((className) => make("p", { className })));
  lines.forEach(([, text], index) => write(findings.children[index], text));
  showRemoved(link?.removed ?? []);
}
