// @ts-check
// The elements at their places: each with its number, in a ring that its phase fills.

/** @import { Point } from "./dom.js" */
/** @import { Run, State } from "./types.js" */
import { byId, label, path, setText, svg } from "./dom.js";

/** A ring's least radius that holds a number, and its greatest. */
const RADII_PX = { least: 7.5, most: 19 };
/** From this pitch up, a ring has its phase written under it. */
const WORDY_PITCH_PX = 30;
const WORDS_PX = 16;
const AXIS_PX = 18;

/**
 * Says whether the elements had room for their rings.
 * @param {Run} run
 * @param {State} state
 */
export function drawElements({ sketch }, { latest, dead_elements }) {
  const { places, size, pitch } = sketch;
  const element = byId("elements");
  const { width, height } = element.getBoundingClientRect();
  const isRow = size[1] < pitch / 2;
  const scale = Math.max(
    0,
    Math.min(
      (width - (isRow ? 0 : 110)) / (size[0] + pitch),
      isRow ? Infinity : (height - WORDS_PX) / (size[1] + pitch / 1.2),
      (5 * RADII_PX.most) / pitch,
    ),
  );
  const pitchPx = scale * pitch;
  const radiusPx = Math.min(RADII_PX.most, 0.4 * pitchPx);
  const hasRings = radiusPx >= RADII_PX.least;
  const hasWords = isRow ? pitchPx >= WORDY_PITCH_PX : pitchPx >= 2 * radiusPx + 1.5 * WORDS_PX;
  /** @type {Point[]} */
  const points = places.map(([right, up]) => [
    width / 2 + scale * right,
    (height - (hasWords || isRow ? WORDS_PX : 0)) / 2 - scale * up,
  ]);
  const dead = new Set(dead_elements);
  const rings = () =>
    points.map((point, number) =>
      ring(
        number,
        point,
        { radiusPx, hasWords },
        dead.has(number) ? "dead" : latest?.phase_deg[number],
      ),
    );
  element.replaceChildren(
    ...axes(sketch.axes, height),
    ...(hasRings ? rings() : dots(points, dead)),
  );
  const notes = [
    `from ${sketch.seen_from}`,
    hasRings ? "a ring shows the data beam's phase" : "under them, the data beam's phases",
    ...(dead.size ? [`${dead.size} dead`] : []),
  ];
  setText("elements-note", notes.join("; "));
  return hasRings;
}

/**
 * Filled clockwise from the top.
 * @param {number} number
 * @param {Point} point
 * @param {{ radiusPx: number, hasWords: boolean }} room
 * @param {number | "dead" | undefined} phaseDeg
 */
function ring(number, [x, y], { radiusPx, hasWords }, phaseDeg) {
  const circle = { r: radiusPx, "stroke-width": radiusPx / 4.5 };
  const name = label(String(number), [0, 0], "number");
  name.style.fontSize = `${Math.min(12, 1.1 * radiusPx)}px`;
  const isTurned = typeof phaseDeg === "number";
  const words = isTurned ? `${Math.round(phaseDeg) % 360}°` : (phaseDeg ?? "–");
  const turned = svg("circle", {
    ...circle,
    class: "turned",
    pathLength: 360,
    "stroke-dasharray": `${isTurned ? Math.max(3, phaseDeg) : 0} 360`,
    transform: "rotate(-90)",
  });
  return svg(
    "g",
    {
      class: phaseDeg === "dead" ? "ring dead" : "ring",
      "data-element": number,
      transform: `translate(${x} ${y})`,
    },
    svg("circle", circle),
    turned,
    name,
    ...(hasWords ? [label(words, [0, radiusPx + 12], "phase")] : []),
  );
}

/**
 * Only the first and the last have their numbers.
 * @param {Point[]} points
 * @param {Set<number>} dead
 */
function dots(points, dead) {
  /** @param {boolean} areDead */
  const those = (areDead) =>
    points.filter((_, number) => dead.has(number) === areDead).map((point) => [point]);
  const ends = [0, points.length - 1].map((number) => {
    const [x = 0, y = 0] = points[number] ?? [];
    return label(String(number), [x, y + (number === 0 ? -10 : 10)], x > 20 ? "end" : "start");
  });
  return [path("dots dense", those(false)), path("dots dead", those(true)), ...ends];
}

/**
 * @param {Point[]} directions
 * @param {number} heightPx
 */
function axes(directions, heightPx) {
  /** @type {Point} */
  const origin = [AXIS_PX + 14, heightPx - 8];
  return directions.flatMap(([right, up], axis) => {
    /** @type {(px: number) => Point} */
    const at = (px) => [origin[0] + px * right, origin[1] - px * up];
    const length = Math.hypot(right, up);
    if (length === 0) return [];
    return [
      path("axis", [[origin, at(AXIS_PX)]]),
      label("xyz".charAt(axis), at(AXIS_PX + 7 / length)),
    ];
  });
}
