// @ts-check
// The power that a digital rig receives from each direction, along one angle.

/** @import { Run, State } from "./types.js" */
import { ANGLE_STEPS_DEG, Chart } from "./chart.js";
import { degrees, fixed, label, path } from "./dom.js";
import { angleOf, hasAzimuth, ofBeam, otherBeams } from "./view.js";

const FLOOR_DB = -30;

/**
 * @param {Run} run
 * @param {State} state
 */
export function drawSpectrum(run, state) {
  const { spectrum_db, latest } = state;
  const [low, high] = hasAzimuth(run) ? run.grid.azimuth_deg : run.grid.elevation_deg;
  const chart = new Chart(
    "spectrum",
    { low, high, format: degrees, steps: ANGLE_STEPS_DEG },
    { low: FLOOR_DB, high: 0, format: (value) => `${fixed(value)} dB` },
    20,
  );
  if (!spectrum_db) {
    chart.draw(label("no signal", chart.at(0, FLOOR_DB / 2)));
    return;
  }
  const outline = spectrum_db.map((db, index) =>
    chart.at(angleOf(index, spectrum_db, [low, high]), db),
  );
  /** @type {(azimuthDeg?: number | null, elevationDeg?: number | null) => [number, number][][]} */
  const upright = (azimuthDeg, elevationDeg) => {
    const angleDeg = (hasAzimuth(run) ? azimuthDeg : elevationDeg) ?? null;
    return angleDeg === null ? [] : [[chart.at(angleDeg, FLOOR_DB), chart.at(angleDeg, 0)]];
  };
  const others = otherBeams(state).map(({ beam, azimuthDeg, elevationDeg }) =>
    ofBeam(run, beam, path("level", upright(azimuthDeg, elevationDeg))),
  );
  chart.draw(
    path("band", [[chart.at(low, FLOOR_DB), ...outline, chart.at(high, FLOOR_DB)]]),
    path("level", [outline]),
    ...(state.other_beams.length > 0 ? others : []),
    path("estimate", upright(latest?.angle_deg, latest?.elevation_deg)),
    path("truth", upright(latest?.true_angle_deg, latest?.true_elevation_deg)),
  );
}
