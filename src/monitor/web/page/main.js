// Asks the modem for its state, over and over, and shows it.

import * as api from "./api.js";
import { drawBer } from "./ber.js";
import { showControls } from "./controls.js";
import { showDiagnosis } from "./diagnosis.js";
import { enable, find, write } from "./dom.js";
import { Figures } from "./figures.js";
import { clock } from "./format.js";
import { Spectrum, drawFrames } from "./signals.js";

/** Milliseconds between requests: while the page is seen, and while it is not or nothing answers. */
const PAUSES = { live: 125, idle: 1000 };
const KEPT_SECONDS = 600;
const REPLAY_ENDED = "The replay has ended. The modem exits when this page is closed.";

/** What the page has gathered of one run of the modem. */
class Run {
  /** @type {Entry[]} */
  timeline = [];
  spectrum = new Spectrum();
  figures = new Figures();

  /** @param {View} view */
  constructor(view) {
    this.view = view;
  }

  /** @param {View} view @param {number} askedAt */
  take(view, askedAt) {
    const { link, signals, timeline } = view;
    const isNews = link.status.elapsed_seconds !== this.view.link.status.elapsed_seconds;
    const since = link.status.elapsed_seconds - KEPT_SECONDS;
    this.timeline = [...this.timeline.filter((entry) => entry.seconds > since), ...timeline];
    this.spectrum.add(signals);
    document.body.classList.toggle("sender", !link.receives);
    const radios = link.radios.map(
      ({ direction, radio, frequency }) =>
        `${direction.toUpperCase()} ${radio} at ${Math.round(frequency) / 1e6} MHz`,
    );
    const headline = find("headline");
    write(headline, (headline.title = [link.headline, ...radios].join(" · ")));
    write(find("elapsed"), clock(link.status.elapsed_seconds));
    document.title = `${link.summary.flowgraph} · echomodem`;
    this.figures.show(link);
    showControls(link, askedAt);
    const isFirst = this.view === view;
    this.view = view;
    if (!document.hidden) this.draw(isFirst || isNews);
  }

  draw(withBer = true) {
    const { link, signals } = this.view;
    if (withBer && link.receives) drawBer(this.timeline, link);
    this.spectrum.draw(link);
    drawFrames(signals, link);
  }
}

/** @type {Run | undefined} */
let run;

/**
 * @param {"Live" | "Finished" | "Stopped" | "Refused"} state
 * @param {string} notice Why it is not live, unless it is.
 */
function showState(state, notice) {
  const [isLive, isServed] = [state === "Live", state === "Live" || state === "Finished"];
  document.body.classList.toggle("served", isServed);
  document.body.classList.toggle("live", isLive);
  enable("controls", isLive);
  enable("reset", isLive);
  enable("actions", isServed);
  write(find("state"), state);
  showDiagnosis(run?.view.link, notice, isServed);
}

function showStopped() {
  const { failure, status } = run?.view.link ?? {};
  const how = status?.final ? "has stopped" : "has stopped, or cannot be reached";
  const why = failure ? `: ${failure}` : "";
  showState("Stopped", `The modem ${how}${why}. This page reconnects when it returns.`);
}

/** Returns whether the modem runs. */
async function poll() {
  const askedAt = performance.now();
  let view;
  try {
    view = await api.view(run?.view.link.run ?? "", run?.timeline.at(-1)?.number ?? 0);
  } catch (error) {
    if (error instanceof api.Refused) showState("Refused", `${error.message}.`);
    else showStopped();
    return false;
  }
  if (run?.view.link.run !== view.link.run) run = new Run(view);
  run.take(view, askedAt);
  if (view.link.stays) showState("Finished", REPLAY_ENDED);
  else if (view.link.status.final) showStopped();
  else showState("Live", "");
  return !view.link.status.final;
}

const redraw = () => run?.draw();
new ResizeObserver(redraw).observe(find("plots"));
find("span").onchange = document.onvisibilitychange = redraw;
for (;;) {
  const started = performance.now();
  const pause = (await poll()) && !document.hidden ? PAUSES.live : PAUSES.idle;
  await new Promise((resume) => setTimeout(resume, started + pause - performance.now()));
}
