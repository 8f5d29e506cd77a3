// @ts-check
// Asks for the state again and again, and finds the program again when it has been away.

/** @import { Run, Span, State } from "./types.js" */

/**
 * @typedef {object} Viewer
 * @property {(run: Run) => void} onRun Called on every connection, before any state.
 * @property {(run: Run, state: State) => void} onState The state has the whole window's history.
 * @property {() => void} onLoss
 * @property {() => number} beam The beam to ask for.
 */

const RUNNING_INTERVAL_MS = 40;
const ENDED_INTERVAL_MS = 250;
const RETRY_INTERVAL_MS = 500;
const PATIENCE_MS = 5000;

/** @param {Viewer} viewer */
export async function stayConnected(viewer) {
  for (;;) {
    /** @type {Run | null} */
    const run = await get("run.json");
    if (run) {
      viewer.onRun(run);
      await follow(run, viewer);
    }
    viewer.onLoss();
    await sleep(RETRY_INTERVAL_MS);
  }
}

/**
 * Returns when the run can no longer be reached, or another has taken its place.
 * @param {Run} run
 * @param {Viewer} viewer
 */
async function follow(run, viewer) {
  /** @type {State | null} */
  let last = null;
  for (;;) {
    const beam = viewer.beam();
    /** @type {Span[][]} */
    const known = last?.beam === beam ? histories(last) : [];
    // Each beam's last span may have grown since, so it is asked for again.
    const starts = known.flatMap((history) => history.at(-1)?.first_sample ?? []);
    const sinceSample = starts.length > 0 ? Math.min(...starts) : 0;
    /** @type {State | null} */
    const state = await get(`state.json?beam=${beam}&since=${sinceSample}`);
    if (state?.id !== run.id) return;
    const oldestSample = state.samples + state.dropped_samples - run.window_samples;
    for (const [index, history] of histories(state).entries()) {
      const older = (known[index] ?? []).filter((span) => span.last_sample < sinceSample);
      const spans = [...older, ...history].filter((span) => span.last_sample >= oldestSample);
      history.splice(0, history.length, ...spans);
    }
    last = state;
    viewer.onState(run, last);
    await sleep(state.ending ? ENDED_INTERVAL_MS : RUNNING_INTERVAL_MS);
    // A hidden tab gets no frames, and so asks for nothing.
    await new Promise(requestAnimationFrame);
  }
}

/** @param {State} state */
function histories({ history, other_beams }) {
  return [history, ...other_beams.map((other) => other.history)];
}

/**
 * The JSON at `url`, or null for any failure.
 * @param {string} url
 */
async function get(url) {
  try {
    const response = await fetch(url, { signal: AbortSignal.timeout(PATIENCE_MS) });
    return response.ok ? await response.json() : null;
  } catch {
    return null;
  }
}

/** @param {number} timeMs */
function sleep(timeMs) {
  return new Promise((resolve) => setTimeout(resolve, timeMs));
}
