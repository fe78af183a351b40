// Requests to the modem.

const token = new URLSearchParams(location.search).get("token");

/** The modem answered, and said no. */
export class Refused extends Error {}

/** @param {string} path @param {RequestInit} options */
async function ask(path, options = {}) {
  const headers = new Headers(token ? { Authorization: `Bearer ${token}` } : {});
  const answer = await fetch(path, { ...options, headers });
  if (!answer.ok) throw new Refused((await answer.json()).error);
  return answer;
}

/**
 * @param {string} run
 * @param {number} after The last entry of that run's timeline that the page has.
 * @returns {Promise<View>}
 */
export async function view(run, after) {
  const signal = AbortSignal.timeout(5000);
  const query = `run=${run}&after=${after}&hidden=${document.hidden}`;
  return (await ask(`api/view?${query}`, { signal })).json();
}

/** @param {Record<string, Setting>} settings */
export async function control(settings) {
  await (await ask("api/control", { method: "POST", body: JSON.stringify(settings) })).text();
}

/** @param {string} path @param {string} name */
export async function download(path, name) {
  const href = URL.createObjectURL(await (await ask(path)).blob());
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
