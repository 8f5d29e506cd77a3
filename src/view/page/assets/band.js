// @ts-check
// The power at each frequency, with the signals and the sources that are followed.

/** @import { Point } from "./dom.js" */
/** @import { Run, State } from "./types.js" */
import { Chart } from "./chart.js";
import { fixed, label, offset, path } from "./dom.js";
import { COLOURED_BEAMS, ofBeam, tip } from "./view.js";

/** A notch or a filter's skirt is cut off this far under the median. */
const DEPTH_DB = 20;
const TIP_SPACE_PX = 19;
const LEAST_WIDTH_PX = 4;

/**
 * @param {Run} run
 * @param {State} state
 */
export function drawBand(run, state) {
  const { levels_db = [], signals = [] } = state.band ?? {};
  const rateHz = run.rate_hz ?? 1;
  const chart = new Chart(
    "band",
    { low: -rateHz / 2, high: rateHz / 2, format: (hz) => offset(hz, run.rate_hz), spacePx: 80 },
    { ...levelRange(levels_db), format: (value) => `${fixed(value)} dB` },
    20,
  );
  const { low, high } = chart.y;
  if (levels_db.length === 0) {
    chart.draw(label("no spectrum yet", chart.at(0, (low + high) / 2)));
    return;
  }
  const stripes = signals.map(({ frequency_hz, bandwidth_hz, is_followed }) => {
    const reachHz = Math.max(bandwidth_hz, (LEAST_WIDTH_PX * rateHz) / chart.widthPx) / 2;
    const [from, to] = [frequency_hz - reachHz, frequency_hz + reachHz];
    const corners = [
      chart.at(from, low),
      chart.at(from, high),
      chart.at(to, high),
      chart.at(to, low),
    ];
    return path(is_followed ? "signal followed" : "signal", [corners]);
  });
  const outline = levels_db.map((db, part) =>
    chart.at(((part + 0.5) / levels_db.length - 0.5) * rateHz, db),
  );
  chart.draw(...stripes, path("power", [outline]), ...sourceTips(chart, run, state));
}

/**
 * In whole steps, so that the axis holds still.
 * @param {number[]} levelsDb
 */
function levelRange(levelsDb) {
  const sorted = [...levelsDb].sort((a, b) => a - b);
  const [least = 0, median = 0, most = 0] = [0, sorted.length >> 1, -1].map((at) => sorted.at(at));
  return {
    low: 5 * Math.floor(Math.max(least, median - DEPTH_DB) / 5),
    high: 5 * Math.ceil(most / 5) + 5,
  };
}

/**
 * Each source at its frequency. Those that share one stand under each other.
 * @param {Chart} chart
 * @param {Run} run
 * @param {State} state
 */
function sourceTips(chart, run, { sources }) {
  const spacePx = run.beams <= COLOURED_BEAMS ? TIP_SPACE_PX : TIP_SPACE_PX / 2;
  /** @type {Point[]} */
  const taken = [];
  return sources.flatMap((source, number) => {
    if (!source || source.frequency_hz === null) return [];
    const [x, top] = chart.at(source.frequency_hz, chart.y.high);
    const above = taken.filter(([other]) => Math.abs(other - x) < spacePx);
    /** @type {Point} */
    const place = [x, Math.max(top + 11, ...above.map(([, y]) => y + spacePx))];
    taken.push(place);
    return [ofBeam(run, number, tip(run, number, place, 3.5))];
  });
}
