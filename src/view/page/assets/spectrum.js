// @ts-check
// The power that a digital rig receives from each direction.

/** @import { State } from "./types.js" */
import { ANGLE_STEPS_DEG, angleOf, Chart } from "./chart.js";
import { degrees, fixed, label, path } from "./dom.js";

const FLOOR_DB = -30;

/** @param {State} state */
export function drawSpectrum({ spectrum_db, latest }) {
  const chart = new Chart(
    "spectrum",
    { low: -90, high: 90, format: degrees, steps: ANGLE_STEPS_DEG },
    { low: FLOOR_DB, high: 0, format: (value) => `${fixed(value)} dB` },
    20,
  );
  if (!spectrum_db) {
    chart.draw(label("no signal", chart.at(0, FLOOR_DB / 2)));
    return;
  }
  const outline = spectrum_db.map((db, index) => chart.at(angleOf(index, spectrum_db), db));
  /** @param {number | null} angleDeg */
  const upright = (angleDeg) =>
    angleDeg === null ? [] : [[chart.at(angleDeg, FLOOR_DB), chart.at(angleDeg, 0)]];
  chart.draw(
    path("band", [[chart.at(-90, FLOOR_DB), ...outline, chart.at(90, FLOOR_DB)]]),
    path("level", [outline]),
    path("estimate", upright(latest?.angle_deg ?? null)),
    path("truth", upright(latest?.true_angle_deg ?? null)),
  );
}
