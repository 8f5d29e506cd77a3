// @ts-check
// Each element's phase: a dial each, or a chart of dots for a large array.

/** @import { Run, State } from "./types.js" */
import { Chart } from "./chart.js";
import { byId, fixed, html, label, path, svg } from "./dom.js";

const MOST_DIALS = 32;
const MOST_LARGE_DOTS = 128;

/**
 * @param {Run} run
 * @param {State} state
 */
export function drawPhases({ elements }, { latest }) {
  const hasDials = elements <= MOST_DIALS;
  byId("dials").toggleAttribute("hidden", !hasDials);
  byId("phases").toggleAttribute("hidden", hasDials);
  if (hasDials) {
    const dials = Array.from({ length: elements }, (_, index) =>
      dial(index, latest?.phase_deg[index]),
    );
    byId("dials").replaceChildren(...dials);
  } else {
    drawDots(elements, latest?.phase_deg ?? []);
  }
}

/**
 * A ring around the element's number, filled clockwise from the top.
 * @param {number} element
 * @param {number | undefined} phaseDeg
 */
function dial(element, phaseDeg) {
  const turned = svg("circle", {
    class: "turned",
    r: 19,
    pathLength: 360,
    "stroke-dasharray": `${Math.max(3, phaseDeg ?? 0)} 360`,
    transform: "rotate(-90)",
  });
  const face = [svg("circle", { r: 19 }), turned, label(String(element), [0, 0])];
  const text = phaseDeg === undefined ? "–" : `${Math.round(phaseDeg) % 360}°`;
  return html("li", "", svg("svg", { viewBox: "-24 -24 48 48" }, ...face), html("span", "", text));
}

/**
 * @param {number} elements
 * @param {number[]} phasesDeg
 */
function drawDots(elements, phasesDeg) {
  const chart = new Chart(
    "phases",
    { low: 0, high: elements - 1, format: fixed },
    { low: 0, high: 360, format: (value) => `${value}°`, steps: [90, 180] },
    20,
  );
  const dots = phasesDeg.map((phaseDeg, element) => [chart.at(element, phaseDeg)]);
  chart.draw(path(elements > MOST_LARGE_DOTS ? "dots chosen dense" : "dots chosen", dots));
}
