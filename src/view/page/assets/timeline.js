// @ts-check
// The angles, the SNR and the state over time.

/** @import { Axis } from "./chart.js" */
/** @import { Point } from "./dom.js" */
/** @import { Run, Span, State } from "./types.js" */
import { ANGLE_STEPS_DEG, Chart } from "./chart.js";
import { count, degrees, fixed, path, svg } from "./dom.js";
import { hasAzimuth, hasElevation, middle, near, ofBeam } from "./view.js";

/** @typedef {(span: Span) => [number | null, Point | null, number | null]} Angle Estimate, band and truth. */

const STRIP_PX = 8;
/** @type {Angle} */
const AZIMUTH = (span) => [span.angle_deg, span.band_deg, span.true_angle_deg];
/** @type {Angle} */
const ELEVATION = (span) => [span.elevation_deg, span.elevation_band_deg, span.true_elevation_deg];

/**
 * @param {Run} run
 * @param {State} state
 */
export function drawTimeline(run, state) {
  const { history } = state;
  const nowSample = state.samples + state.dropped_samples;
  const low = Math.max(0, nowSample - run.window_samples) / (run.rate_hz ?? 1);
  const high = low + run.window_samples / (run.rate_hz ?? 1);
  // A count of samples is a long label.
  const time = { low, high, spacePx: run.rate_hz ? 72 : 110 };
  if (hasAzimuth(run)) drawAngle("angles", AZIMUTH, run.view.azimuth_deg, { run, state, time });
  if (hasElevation(run))
    drawAngle("elevations", ELEVATION, run.view.elevation_deg, { run, state, time });
  drawSnr(run, history, {
    ...time,
    format: (value, decimals) => (run.rate_hz ? `${fixed(value, decimals)} s` : count(value)),
  });
}

/**
 * @param {string} id
 * @param {Angle} angle
 * @param {Point} viewDeg
 * @param {{ run: Run, state: State, time: Axis }} scene
 */
function drawAngle(id, angle, viewDeg, { run, state, time }) {
  const { history, other_beams } = state;
  const anglesDeg = [
    ...history.flatMap((span) => [angle(span)[0], angle(span)[2]]),
    ...other_beams.flatMap((other) => other.history.map((span) => angle(span)[0])),
  ];
  /** @type {Axis} */
  const axis = {
    ...angleRange(
      anglesDeg.filter((deg) => deg !== null),
      viewDeg,
    ),
    format: (deg, decimals) => degrees(near(deg), decimals),
    steps: ANGLE_STEPS_DEG,
  };
  const chart = new Chart(id, time, axis, 8);
  /** @type {(spans: Span[], which: 0 | 2) => Point[][]} */
  const trace = (spans, which) => {
    /** @type {(span: Span) => Point | null} */
    const ends = (span) => {
      const deg = angle(span)[which];
      return deg === null ? null : [deg, deg];
    };
    return turning(chart, run, spans, ends).map(({ lower }) => lower);
  };
  const bands = turning(chart, run, history, (span) => angle(span)[1]);
  chart.draw(
    path(
      "band",
      bands.map(({ lower, upper }) => lower.reverse().concat(upper)),
    ),
    ...other_beams.map((other) => ofBeam(run, other.beam, path("level", trace(other.history, 0)))),
    path("estimate", trace(history, 0)),
    path("truth", trace(history, 2)),
  );
}

/**
 * The shortest axis, about ahead or about behind, that holds the angles. It is a whole turn if they
 * come near both, and otherwise shows little that is out of view.
 * @param {number[]} anglesDeg
 * @param {Point} viewDeg
 */
function angleRange(anglesDeg, viewDeg) {
  const [fromDeg, toDeg] = viewDeg;
  const middlesDeg = toDeg - fromDeg < 360 ? [middle(viewDeg)] : [0, 180];
  const choices = middlesDeg.map((middleDeg) => {
    const nearDeg = anglesDeg.map((deg) => near(deg, middleDeg));
    const { low, high } = range(nearDeg, 5) ?? { low: fromDeg, high: toDeg };
    if (middlesDeg.length > 1) return { low, high };
    return {
      low: Math.max(low, Math.min(fromDeg, ...nearDeg)),
      high: Math.min(high, Math.max(toDeg, ...nearDeg)),
    };
  });
  const shortest = choices.reduce((a, b) => (b.high - b.low < a.high - a.low ? b : a));
  return shortest.high - shortest.low > 300 ? { low: -180, high: 180 } : shortest;
}

/**
 * The edges of a band of angles. What leaves at one end of the axis comes back at the other.
 * @param {Chart} chart
 * @param {Run} run
 * @param {Span[]} history
 * @param {(span: Span) => Point | null} ends
 */
function turning(chart, run, history, ends) {
  const { low, high } = chart.y;
  /** @type {{ lower: Point[], upper: Point[] }[]} */
  const parts = [];
  for (const { spans } of stretches(run, history, (span) => ends(span) === null)) {
    let lastDeg = middle([low, high]);
    const marks = spans.flatMap((span) => {
      const endsDeg = ends(span);
      if (!endsDeg) return [];
      lastDeg = near(middle(endsDeg), lastDeg);
      const reachDeg = (endsDeg[1] - endsDeg[0]) / 2;
      return [{ time: timeOf(run, span), least: lastDeg - reachDeg, most: lastDeg + reachDeg }];
    });
    const firstTurn = Math.ceil((low - Math.max(...marks.map(({ most }) => most))) / 360);
    const lastTurn = Math.floor((high - Math.min(...marks.map(({ least }) => least))) / 360);
    for (let shift = 360 * firstTurn; shift <= 360 * lastTurn; shift += 360) {
      let isOpen = false;
      for (const [index, { time, least, most }] of marks.entries()) {
        // A mark just off the axis stays, so that its line reaches the edge.
        const around = marks.slice(Math.max(0, index - 1), index + 2);
        const shows =
          around.some((mark) => mark.least + shift <= high) &&
          around.some((mark) => mark.most + shift >= low);
        if (shows && !isOpen) parts.push({ lower: [], upper: [] });
        isOpen = shows;
        if (!shows) continue;
        parts.at(-1)?.lower.push(chart.at(time, least + shift));
        parts.at(-1)?.upper.push(chart.at(time, most + shift));
      }
    }
  }
  return parts;
}

/**
 * @param {Run} run
 * @param {Span} span
 */
function timeOf(run, span) {
  return (span.first_sample + span.last_sample) / 2 / (run.rate_hz ?? 1);
}

/**
 * @param {Run} run
 * @param {Span[]} history
 * @param {Axis} time
 */
function drawSnr(run, history, time) {
  const levels = range(
    history.map((span) => span.snr_db),
    5,
  ) ?? { low: 0, high: 20 };
  /** @type {Axis} */
  const snr = { ...levels, format: (value) => `${fixed(value)} dB` };
  const chart = new Chart("snrs", time, snr, STRIP_PX + 26);
  const trace = path(
    "level",
    lines(chart, run, history, (span) => span.snr_db),
  );
  chart.draw(trace, stateStrip(chart, run, history));
}

/**
 * @param {Chart} chart
 * @param {Run} run
 * @param {Span[]} history
 */
function stateStrip(chart, run, history) {
  /** @param {number} sample */
  const across = (sample) => chart.at(sample / (run.rate_hz ?? 1), 0)[0];
  const bars = stretches(run, history, (span) => span.state).map(({ first, last }) => {
    const left = across(first.first_sample);
    const width = Math.max(1, across(last.last_sample + run.round_samples) - left);
    const d = `M${left},${chart.bottomPx + 7}h${width}v${STRIP_PX}h${-width}z`;
    return svg("path", { "data-state": first.state, d });
  });
  return svg("g", { class: "states" }, ...bars);
}

/**
 * What holds the values with room to spare. It moves in steps, so that the chart keeps still.
 * @param {(number | null)[]} values
 * @param {number} step
 */
function range(values, step) {
  const known = values.filter((value) => value !== null);
  if (known.length === 0) return null;
  return {
    low: step * Math.floor(Math.min(...known) / step - 0.25),
    high: step * Math.ceil(Math.max(...known) / step + 0.25),
  };
}

/**
 * A line that breaks wherever the value is unknown.
 * @param {Chart} chart
 * @param {Run} run
 * @param {Span[]} history
 * @param {(span: Span) => number | null} value
 * @returns {Point[][]}
 */
function lines(chart, run, history, value) {
  /** @param {Span} span */
  const point = (span) => chart.at(timeOf(run, span), value(span) ?? 0);
  return stretches(run, history, (span) => value(span) === null)
    .filter(({ first }) => value(first) !== null)
    .map(({ spans }) => spans.map(point));
}

/**
 * Splits the history at gaps in the stream, and wherever `kind` changes.
 * @param {Run} run
 * @param {Span[]} history
 * @param {(span: Span) => unknown} kind
 */
function stretches(run, history, kind) {
  /** @type {{ first: Span, last: Span, spans: Span[] }[]} */
  const all = [];
  for (const span of history) {
    const open = all.at(-1);
    const follows = open && span.first_sample <= open.last.last_sample + 2 * run.round_samples;
    if (follows && kind(span) === kind(open.last)) {
      open.spans.push(span);
      open.last = span;
    } else {
      all.push({ first: span, last: span, spans: [span] });
    }
  }
  return all;
}
