// @ts-check
// One angle on a dial: the pattern, and every beam's estimate.

/** @import { Point } from "./dom.js" */
/** @import { Latest, Run, State } from "./types.js" */
import { byId, degrees, fixed, label, path } from "./dom.js";
import { angleOf, COLOURED_BEAMS, cross, middle, near, ofBeam, otherBeams, tip } from "./view.js";

/** @typedef {(angleDeg: number, reach: number, beyondPx?: number) => Point} Place */

/** The gain at the centre. */
const FLOOR_DB = -30;
const RINGS_DB = [0, -10, -20];
const DRAWN_ELEMENTS = 16;
const MARGINS_PX = { side: 44, top: 30, belowHalf: 60 };

/**
 * @param {Run} run
 * @param {State} state
 */
export function drawPolar(run, state) {
  const element = byId("polar");
  const { kind } = run.view;
  const { at, radiusPx } = dial(kind, element.getBoundingClientRect());
  const viewDeg = kind === "side" ? run.view.elevation_deg : run.view.azimuth_deg;
  const others = otherBeams(state).map(({ beam, azimuthDeg, elevationDeg }) => {
    const rim = at(kind === "side" ? elevationDeg : azimuthDeg, 1);
    const needles = run.beams <= COLOURED_BEAMS ? [[at(0, 0), rim]] : [];
    return ofBeam(run, beam, path("level", needles), tip(run, beam, rim, 3.5));
  });
  const nulls = run.nulls_deg.flatMap(([azimuthDeg, elevationDeg]) => {
    const rim = at(kind === "side" ? elevationDeg : azimuthDeg, 1);
    return [path("null-spoke", [[at(0, 0), rim]]), cross(rim)];
  });
  /** @type {(db: number) => Point} */
  const ringLabel = (db) =>
    kind === "half"
      ? [at(-90, reachOf(db))[0], at(0, 0)[1] + 13]
      : at(kind === "side" ? -75 : 165, reachOf(db), -9);
  element.replaceChildren(
    ...polarGrid(at, kind === "compass", RINGS_DB.map(reachOf)),
    outOfView(at, kind === "compass", viewDeg),
    ...nulls,
    ...others,
    ...(state.latest ? chosenBeam(at, run, state.beam, state.latest, viewDeg) : []),
    ...RINGS_DB.map((db) => label(db === 0 ? "0 dB" : fixed(db), ringLabel(db))),
    ...(kind === "half" ? line(run, at(0, 0), radiusPx) : []),
  );
}

/**
 * Fits a dial into a box. A whole one is seen from above, so that its angles go anticlockwise.
 * @param {Run["view"]["kind"]} kind
 * @param {DOMRect} box
 */
export function dial(kind, { width, height }) {
  const roomPx =
    height - MARGINS_PX.top - (kind === "half" ? MARGINS_PX.belowHalf : MARGINS_PX.top);
  const tallestPx = kind === "half" ? roomPx : roomPx / 2;
  const radiusPx = Math.max(1, Math.min(width / 2 - MARGINS_PX.side, tallestPx));
  const x = (width - (kind === "side" ? radiusPx : 0)) / 2;
  const y = MARGINS_PX.top + (roomPx + (kind === "half" ? radiusPx : 0)) / 2;
  /** @type {Place} */
  const at = (angleDeg, reach, beyondPx = 0) => {
    const fromTopDeg = kind === "half" ? angleDeg : kind === "side" ? 90 - angleDeg : -angleDeg;
    const [angleRad, distancePx] = [(fromTopDeg * Math.PI) / 180, reach * radiusPx + beyondPx];
    return [x + distancePx * Math.sin(angleRad), y - distancePx * Math.cos(angleRad)];
  };
  return { at, radiusPx };
}

/** @param {number} levelDb */
function reachOf(levelDb) {
  return Math.max(0, 1 - levelDb / FLOOR_DB);
}

/**
 * @param {Place} at
 * @param {Point} endsDeg
 * @param {number} reach
 */
function arc(at, [fromDeg, toDeg], reach) {
  const steps = Math.max(1, Math.ceil((toDeg - fromDeg) / 2));
  return Array.from({ length: steps + 1 }, (_, step) =>
    at(fromDeg + ((toDeg - fromDeg) * step) / steps, reach),
  );
}

/**
 * @param {Place} at
 * @param {boolean} isWhole
 * @param {number[]} reaches Of the rings.
 */
export function polarGrid(at, isWhole, reaches) {
  const endDeg = isWhole ? 180 : 90;
  const spokesDeg = Array.from({ length: isWhole ? 12 : 7 }, (_, spoke) => endDeg - 30 * spoke);
  const rings = reaches.map((reach) => arc(at, [-endDeg, endDeg], reach));
  const spokes = spokesDeg.map((angleDeg) => [at(0, 0), at(angleDeg, 1)]);
  const labels = spokesDeg.map((angleDeg) => {
    // A label is wider than it is tall.
    const sideways = Math.abs(at(angleDeg, 0, 1)[0] - at(0, 0)[0]);
    return label(degrees(angleDeg), at(angleDeg, 1, 18 + 10 * sideways));
  });
  return [path("grid", [...rings, ...spokes]), ...labels];
}

/**
 * @param {Place} at
 * @param {boolean} isWhole
 * @param {Point} viewDeg
 */
function outOfView(at, isWhole, [fromDeg, toDeg]) {
  /** @type {Point[]} */
  const wedges = isWhole
    ? [[toDeg, fromDeg + 360]]
    : [
        [-90, fromDeg],
        [toDeg, 90],
      ];
  const outlines = wedges.filter(([from, to]) => from < to).map((ends) => arc(at, ends, 1));
  return path(
    "unseen",
    outlines.map((outline) => [at(0, 0), ...outline]),
  );
}

/**
 * @param {Place} at
 * @param {Run} run
 * @param {number} beam
 * @param {Latest} latest
 * @param {Point} viewDeg
 */
function chosenBeam(at, run, beam, latest, viewDeg) {
  const [angleDeg, stdDeg, truthDeg, gridDeg] =
    run.view.kind === "side"
      ? [
          latest.elevation_deg,
          latest.elevation_std_deg,
          latest.true_elevation_deg,
          run.grid.elevation_deg,
        ]
      : [latest.angle_deg, latest.std_deg, latest.true_angle_deg, run.grid.azimuth_deg];
  const outline = latest.pattern_db.map((db, index, levels) =>
    at(angleOf(index, levels, gridDeg), reachOf(db)),
  );
  const centre = at(0, 0);
  const closed = run.view.kind === "compass" ? outline : [centre, ...outline];
  /** @type {Element[]} */
  const marks = [path(angleDeg === null ? "pattern idle" : "pattern", [closed])];
  if (truthDeg !== null) marks.push(path("truth", [[centre, at(truthDeg, 1, 10)]]));
  if (angleDeg === null) return marks;
  const aimDeg = near(angleDeg, middle(viewDeg));
  const reachDeg = 2 * (stdDeg ?? 0);
  const [leastDeg, mostDeg] =
    viewDeg[1] - viewDeg[0] < 360 ? viewDeg : [aimDeg - 180, aimDeg + 180];
  const wedge = arc(
    at,
    [Math.max(leastDeg, aimDeg - reachDeg), Math.min(mostDeg, aimDeg + reachDeg)],
    1,
  );
  const needle = path("estimate", [[centre, at(aimDeg, 1)]]);
  marks.splice(1, 0, path("band", [[centre, ...wedge]]), needle);
  return [...marks, tip(run, beam, at(aimDeg, 1))];
}

/**
 * The line under its half circle, which shows the sign of the angles.
 * @param {Run} run
 * @param {Point} centre
 * @param {number} radiusPx
 */
function line({ sketch: { places, size } }, [x, y], radiusPx) {
  const drawn = Math.min(places.length, DRAWN_ELEMENTS);
  const lengthPx = Math.min(radiusPx, 24 + 16 * drawn);
  const rowY = y + 31;
  /** @type {Point[][]} */
  const dots = Array.from({ length: drawn }, (_, dot) => {
    const [right = 0] = places[Math.round((dot * (places.length - 1)) / (drawn - 1))] ?? [];
    return [[x + (lengthPx * right) / size[0], rowY]];
  });
  const marks = [path("dots", dots), path("dots first", dots.slice(0, 1))];
  const [[firstRight = 0] = []] = places;
  if (places.some(([right]) => right > firstRight)) {
    return [...marks, label("angles are positive toward +y →", [x, rowY + 20])];
  }
  return [
    ...marks,
    label("element 0", [x + lengthPx / 2 + 10, rowY], "start"),
    label("angles are positive toward element 0 →", [x, rowY + 20]),
  ];
}
