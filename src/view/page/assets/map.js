// @ts-check
// Two angles on a map of the sky or the front: some levels as a glow, and every beam's estimate.

/** @import { Point } from "./dom.js" */
/** @import { Grid, Latest, Run, Span, State } from "./types.js" */
import { ANGLE_STEPS_DEG, ticks } from "./chart.js";
import { byId, degrees, label, path, svg } from "./dom.js";
import { dial, polarGrid } from "./polar.js";
import { cross, middle, near, ofBeam, otherBeams, tip } from "./view.js";

/**
 * @typedef {object} Projection
 * @property {[number, number, number, number]} boxPx Left, top, width and height.
 * @property {(azimuthDeg: number, elevationDeg: number) => Point} at
 * @property {(across: number, down: number) => Point} direction At these shares of the box.
 * @property {Element[]} grid
 */

const MARGINS_PX = { left: 46, right: 20, top: 10, bottom: 24 };
/** The browser smooths the glow up to its size. */
const GLOW_PIXELS = 160;
const PEAK_OPACITY = 0.62;
/** The share of the charts' time that a trail shows. */
const TRAIL_SHARE = 0.15;

/**
 * @param {string} id Of the picture. Its canvas is `${id}-glow`.
 * @param {number[] | null} levelsDb
 * @param {Run} run
 * @param {State} state
 */
export function drawMap(id, levelsDb, run, state) {
  const element = byId(id);
  const box = element.getBoundingClientRect();
  const projection = run.view.kind === "sky" ? sky(box) : front(box, run.grid);
  const { at } = projection;
  paint(/** @type {HTMLCanvasElement} */ (byId(`${id}-glow`)), levelsDb, run, projection);
  const trails = state.other_beams.map(({ beam, history }) =>
    ofBeam(run, beam, trail(projection, run, state, history)),
  );
  const others = otherBeams(state).map(({ beam, azimuthDeg, elevationDeg }) =>
    ofBeam(run, beam, tip(run, beam, at(azimuthDeg, elevationDeg), 3.5)),
  );
  element.replaceChildren(
    ...projection.grid,
    ...run.nulls_deg.map((direction) => cross(at(...direction))),
    ...trails,
    trail(projection, run, state, state.history),
    ...others,
    ...(state.latest ? chosenBeam(projection, run, state.beam, state.latest) : []),
  );
}

/**
 * @param {DOMRect} box
 * @returns {Projection}
 */
function sky(box) {
  const { at: toward, radiusPx } = dial("sky", box);
  const [x, y] = toward(0, 0);
  /** @type {Projection["at"]} */
  const at = (azimuthDeg, elevationDeg) => toward(azimuthDeg, Math.min(1, 1 - elevationDeg / 90));
  const heights = [30, 60].map((elevationDeg) => label(`${elevationDeg}°`, at(165, elevationDeg)));
  return {
    boxPx: [x - radiusPx, y - radiusPx, 2 * radiusPx, 2 * radiusPx],
    at,
    direction: (across, down) => [
      (Math.atan2(0.5 - across, 0.5 - down) * 180) / Math.PI,
      Math.max(0, 90 - 180 * Math.hypot(0.5 - across, 0.5 - down)),
    ],
    grid: [...polarGrid(toward, true, [1 / 3, 2 / 3, 1]), ...heights],
  };
}

/**
 * As the array looks out, so that positive azimuths are on the left.
 * @param {DOMRect} box
 * @param {Grid} grid
 * @returns {Projection}
 */
function front(box, { azimuth_deg: [from, to], elevation_deg: [low, high] }) {
  const { left, right, top, bottom } = MARGINS_PX;
  const [width, height] = [
    Math.max(1, box.width - left - right),
    Math.max(1, box.height - top - bottom),
  ];
  /** @param {number} share */
  const within = (share) => Math.min(1, Math.max(0, share));
  /** @type {Projection["at"]} */
  const at = (azimuthDeg, elevationDeg) => [
    left + width * within((to - near(azimuthDeg, middle([from, to]))) / (to - from)),
    top + height * within((high - elevationDeg) / (high - low)),
  ];
  /** @type {(low: number, high: number, most: number) => { value: number, text: string }[]} */
  const angles = (low, high, most) =>
    ticks(
      {
        low,
        high,
        steps: ANGLE_STEPS_DEG,
        format: (deg, decimals) => degrees(near(deg), decimals),
      },
      most,
    );
  const [azimuths, elevations] = [angles(from, to, width / 56), angles(low, high, height / 34)];
  const lines = [
    ...[from, to, ...azimuths.map(({ value }) => value)].map((deg) => [
      at(deg, low),
      at(deg, high),
    ]),
    ...[low, high, ...elevations.map(({ value }) => value)].map((deg) => [
      at(from, deg),
      at(to, deg),
    ]),
  ];
  return {
    boxPx: [left, top, width, height],
    at,
    direction: (across, down) => [to - across * (to - from), high - down * (high - low)],
    grid: [
      path("grid", lines),
      ...azimuths.map(({ value, text }) => label(text, [at(value, low)[0], top + height + 14])),
      ...elevations.map(({ value, text }) => label(text, [left - 6, at(to, value)[1]], "end")),
    ],
  };
}

/**
 * The glow's opacity goes with the amplitude. Where no source can be, it is faint.
 * @param {HTMLCanvasElement} canvas
 * @param {number[] | null} levelsDb
 * @param {Run} run
 * @param {Projection} projection
 */
function paint(canvas, levelsDb, { grid, view }, { boxPx, direction }) {
  const [left, top, width, height] = boxPx.map((px) => `${px}px`);
  Object.assign(canvas.style, { left, top, width, height });
  canvas.width = canvas.height = GLOW_PIXELS;
  const context = canvas.getContext("2d");
  if (!context || !levelsDb) return;
  const amplitudes = levelsDb.map((db) => 10 ** (db / 20));
  const image = context.createImageData(GLOW_PIXELS, GLOW_PIXELS);
  for (let pixel = 0; pixel < GLOW_PIXELS ** 2; pixel++) {
    const [column, row] = [pixel % GLOW_PIXELS, Math.floor(pixel / GLOW_PIXELS)];
    const angles = direction((column + 0.5) / GLOW_PIXELS, (row + 0.5) / GLOW_PIXELS);
    const inView = holds(view.azimuth_deg, angles[0]) && holds(view.elevation_deg, angles[1]);
    const opacity = PEAK_OPACITY * interpolated(amplitudes, grid, angles) ** 1.2;
    image.data[4 * pixel + 3] = 255 * opacity * (inView ? 1 : 0.25);
  }
  context.putImageData(image, 0, 0);
  context.globalCompositeOperation = "source-in";
  context.fillStyle = getComputedStyle(canvas).color;
  context.fillRect(0, 0, GLOW_PIXELS, GLOW_PIXELS);
}

/**
 * @param {Point} endsDeg
 * @param {number} angleDeg
 */
function holds(endsDeg, angleDeg) {
  const nearDeg = near(angleDeg, middle(endsDeg));
  return endsDeg[0] <= nearDeg && nearDeg <= endsDeg[1];
}

/**
 * @param {number[]} values
 * @param {Grid} grid
 * @param {Point} angles
 */
function interpolated(
  values,
  { azimuth_deg, elevation_deg, columns, rows },
  [azimuthDeg, elevationDeg],
) {
  /** @type {(deg: number, endsDeg: Point, points: number) => number} */
  const steps = (deg, [from, to], points) => ((deg - from) / (to - from)) * (points - 1.000001);
  const [x, y] = [
    steps(azimuthDeg, azimuth_deg, columns),
    steps(elevationDeg, elevation_deg, rows),
  ];
  /** @param {number} row */
  const along = (row) => {
    const index = row * columns + Math.floor(x);
    return (values[index] ?? 0) * (1 - (x % 1)) + (values[index + 1] ?? 0) * (x % 1);
  };
  return along(Math.floor(y)) * (1 - (y % 1)) + along(Math.floor(y) + 1) * (y % 1);
}

/**
 * Where a beam has lately been. It breaks at a loss, a leap and the map's seam.
 * @param {Projection} projection
 * @param {Run} run
 * @param {State} state
 * @param {Span[]} history
 */
function trail({ at, boxPx }, run, state, history) {
  const oldestSample = state.samples + state.dropped_samples - TRAIL_SHARE * run.window_samples;
  /** @type {Point[][]} */
  const lines = [];
  /** @type {Point | null} */
  let last = null;
  for (const { last_sample, angle_deg, elevation_deg } of history) {
    const isShown = last_sample >= oldestSample && angle_deg !== null && elevation_deg !== null;
    const point = isShown ? at(angle_deg, elevation_deg) : null;
    const follows =
      point && last && Math.hypot(point[0] - last[0], point[1] - last[1]) < boxPx[2] / 4;
    if (point && follows) lines.at(-1)?.push(point);
    else if (point) lines.push([point]);
    last = point;
  }
  return path("trail", lines);
}

/**
 * @param {Projection} projection
 * @param {Run} run
 * @param {number} beam
 * @param {Latest} latest
 */
function chosenBeam({ at }, run, beam, latest) {
  const { angle_deg, elevation_deg, true_angle_deg, true_elevation_deg } = latest;
  /** @type {Element[]} */
  const marks = [];
  if (angle_deg !== null && elevation_deg !== null) {
    const isSky = run.view.kind === "sky";
    const [fromDeg, toDeg] = isSky ? [-Infinity, Infinity] : run.grid.azimuth_deg;
    const aimDeg = near(angle_deg, middle(run.grid.azimuth_deg));
    const outline = Array.from({ length: 97 }, (_, step) => {
      const turnRad = (step * Math.PI) / 48;
      const azimuthDeg = aimDeg + Math.min(180, 2 * (latest.std_deg ?? 0)) * Math.cos(turnRad);
      const elevationDeg = elevation_deg + 2 * (latest.elevation_std_deg ?? 0) * Math.sin(turnRad);
      return at(Math.min(toDeg, Math.max(fromDeg, azimuthDeg)), Math.min(90, elevationDeg));
    });
    marks.push(path("band edged", [outline]), tip(run, beam, at(angle_deg, elevation_deg), 5));
  }
  if (true_angle_deg !== null && true_elevation_deg !== null) {
    const [cx, cy] = at(true_angle_deg, true_elevation_deg);
    marks.push(svg("circle", { class: "truth", cx, cy, r: 12.7 }));
  }
  return marks;
}
