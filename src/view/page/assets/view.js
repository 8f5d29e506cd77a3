// @ts-check
// What the pictures share: angles that go round, and the marks of the other beams.

/** @import { Point } from "./dom.js" */
/** @import { Run, State } from "./types.js" */
import { label, path, svg } from "./dom.js";

/** Up to this many beams have a colour and a number each. */
export const COLOURED_BEAMS = 8;

/** @param {Run} run */
export function hasAzimuth({ view }) {
  return view.kind !== "side";
}

/** @param {Run} run */
export function hasElevation({ view }) {
  return view.kind !== "half" && view.kind !== "compass";
}

/**
 * The same angle, within 180° of `nearDeg`.
 * @param {number} angleDeg
 */
export function near(angleDeg, nearDeg = 0) {
  const apartDeg = nearDeg - angleDeg;
  return Math.abs(apartDeg) > 180 ? angleDeg + 360 * Math.round(apartDeg / 360) : angleDeg;
}

/** @param {Point} ends */
export function middle([from, to]) {
  return (from + to) / 2;
}

/**
 * The angle of one of some levels that lie evenly from one end to the other.
 * @param {number} index
 * @param {number[]} levels
 * @param {Point} endsDeg
 */
export function angleOf(index, levels, [fromDeg, toDeg]) {
  return fromDeg + ((toDeg - fromDeg) * index) / (levels.length - 1);
}

/**
 * Marks in a beam's own colour, if it has one.
 * @param {Run} run
 * @param {number} beam
 * @param {Element[]} marks
 */
export function ofBeam(run, beam, ...marks) {
  const colour = run.beams <= COLOURED_BEAMS ? beam : "other";
  return svg("g", { class: "beam", "data-beam": colour }, ...marks);
}

/**
 * Where a beam points: a disc with its number, or a dot if there is only one or there are many.
 * @param {Run} run
 * @param {number} beam
 * @param {Point} point
 */
export function tip(run, beam, [x, y], plainRadiusPx = 5.5) {
  const isNumbered = run.beams > 1 && run.beams <= COLOURED_BEAMS;
  const disc = svg("circle", { cx: x, cy: y, r: isNumbered ? 9 : plainRadiusPx });
  return svg("g", { class: "tip" }, disc, ...(isNumbered ? [label(String(beam), [x, y])] : []));
}

/**
 * The mark of a null that was asked for.
 * @param {Point} point
 */
export function cross([x, y]) {
  return path(
    "null",
    [-5, 5].map((rise) => [
      [x - 5, y - rise],
      [x + 5, y + rise],
    ]),
  );
}

/**
 * The locked beams but the chosen one.
 * @param {State} state
 */
export function otherBeams(state) {
  return state.beam_angles_deg.flatMap((azimuthDeg, beam) =>
    azimuthDeg === null || beam === state.beam
      ? []
      : [{ beam, azimuthDeg, elevationDeg: state.beam_elevations_deg[beam] ?? 0 }],
  );
}
