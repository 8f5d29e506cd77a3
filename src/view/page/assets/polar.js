// @ts-check
// The array from above: its pattern, the estimate, and which way is positive.

/** @import { Point } from "./dom.js" */
/** @import { Latest, Run, State } from "./types.js" */
import { angleOf } from "./chart.js";
import { byId, degrees, fixed, label, path } from "./dom.js";

/** @typedef {(angleDeg: number, reach: number, beyondPx?: number) => Point} Place */

/** The gain at the centre. */
const FLOOR_DB = -30;
const RINGS_DB = [0, -10, -20];
const SPOKES_DEG = [-90, -60, -30, 0, 30, 60, 90];
const DRAWN_ELEMENTS = 16;
const MARGINS_PX = { side: 40, top: 26, bottom: 60 };

/**
 * @param {Run} run
 * @param {State} state
 */
export function drawPolar(run, state) {
  const element = byId("polar");
  const { width, height } = element.getBoundingClientRect();
  const roomPx = height - MARGINS_PX.top - MARGINS_PX.bottom;
  const radiusPx = Math.max(1, Math.min(width / 2 - MARGINS_PX.side, roomPx));
  const [x, y] = [width / 2, MARGINS_PX.top + (roomPx + radiusPx) / 2];
  /** @type {Place} */
  const at = (angleDeg, reach, beyondPx = 0) => {
    const [angleRad, distancePx] = [(angleDeg * Math.PI) / 180, reach * radiusPx + beyondPx];
    return [x + distancePx * Math.sin(angleRad), y - distancePx * Math.cos(angleRad)];
  };
  const others = state.beam_angles_deg.flatMap((angleDeg, beam) =>
    angleDeg === null || beam === state.beam ? [] : [[at(angleDeg, 1)]],
  );
  element.replaceChildren(
    ...grid(at),
    path("dots", others),
    ...(state.latest ? beam(at, state.latest) : []),
    ...RINGS_DB.map((db) =>
      label(db === 0 ? "0 dB" : fixed(db), [at(-90, reachOf(db))[0], y + 13]),
    ),
    ...array(run.elements, [x, y], radiusPx),
  );
}

/** @param {number} levelDb */
function reachOf(levelDb) {
  return Math.max(0, 1 - levelDb / FLOOR_DB);
}

/**
 * @param {Place} at
 * @param {[number, number]} endsDeg
 * @param {number} reach
 */
function arc(at, [fromDeg, toDeg], reach) {
  const steps = Math.max(1, Math.ceil((toDeg - fromDeg) / 2));
  return Array.from({ length: steps + 1 }, (_, step) =>
    at(fromDeg + ((toDeg - fromDeg) * step) / steps, reach),
  );
}

/** @param {Place} at */
function grid(at) {
  const rings = RINGS_DB.map((db) => arc(at, [-90, 90], reachOf(db)));
  const spokes = SPOKES_DEG.map((angleDeg) => [at(0, 0), at(angleDeg, 1)]);
  const labels = SPOKES_DEG.map((angleDeg) =>
    label(degrees(angleDeg), at(angleDeg, 1, 15 + Math.abs(angleDeg) / 11)),
  );
  return [path("grid", [...rings, ...spokes]), ...labels];
}

/**
 * @param {Place} at
 * @param {Latest} latest
 */
function beam(at, { pattern_db, angle_deg, std_deg, true_angle_deg }) {
  const outline = pattern_db.map((db, index) => at(angleOf(index, pattern_db), reachOf(db)));
  const centre = at(0, 0);
  const marks = [path(angle_deg === null ? "pattern idle" : "pattern", [[centre, ...outline]])];
  if (angle_deg !== null) {
    const reachDeg = 2 * (std_deg ?? 0);
    const [fromDeg, toDeg] = [
      Math.max(-90, angle_deg - reachDeg),
      Math.min(90, angle_deg + reachDeg),
    ];
    marks.push(
      path("band", [[centre, ...arc(at, [fromDeg, toDeg], 1)]]),
      path("estimate", [[centre, at(angle_deg, 1)]]),
      path("tip", [[at(angle_deg, 1)]]),
    );
  }
  if (true_angle_deg !== null) marks.push(path("truth", [[centre, at(true_angle_deg, 1, 10)]]));
  return marks;
}

/**
 * Element 0 is on the right, as angles are positive toward it.
 * @param {number} elements
 * @param {Point} centre
 * @param {number} radiusPx
 */
function array(elements, [x, y], radiusPx) {
  const drawn = Math.min(elements, DRAWN_ELEMENTS);
  const halfPx = Math.min(0.5 * radiusPx, 20 + 8 * (drawn - 1));
  const rowY = y + 31;
  /** @type {Point[][]} */
  const dots = Array.from({ length: drawn }, (_, index) => [
    [x + halfPx * (1 - (2 * index) / (drawn - 1)), rowY],
  ]);
  return [
    path("dots", dots),
    path("dots first", dots.slice(0, 1)),
    label("element 0", [x + halfPx + 10, rowY], "start"),
    label(String(elements - 1), [x - halfPx - 10, rowY], "end"),
    label("angles are positive toward element 0 →", [x, rowY + 20]),
  ];
}
