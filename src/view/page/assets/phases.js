// @ts-check
// The phases of more elements than have room for a ring each.

/** @import { Run, State } from "./types.js" */
import { Chart } from "./chart.js";
import { fixed, path } from "./dom.js";

const MOST_LARGE_DOTS = 128;

/**
 * @param {Run} run
 * @param {State} state
 */
export function drawPhases({ elements }, { latest }) {
  const chart = new Chart(
    "phases",
    { low: 0, high: elements - 1, format: fixed },
    { low: 0, high: 360, format: (value) => `${value}°`, steps: [90, 180] },
    20,
  );
  const dots = (latest?.phase_deg ?? []).map((phaseDeg, element) => [chart.at(element, phaseDeg)]);
  chart.draw(path(elements > MOST_LARGE_DOTS ? "dots chosen dense" : "dots chosen", dots));
}
