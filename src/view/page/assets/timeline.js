// @ts-check
// The angle, the SNR and the state over time.

/** @import { Axis } from "./chart.js" */
/** @import { Point } from "./dom.js" */
/** @import { Run, Span, State } from "./types.js" */
import { ANGLE_STEPS_DEG, Chart } from "./chart.js";
import { count, degrees, fixed, path, svg } from "./dom.js";

const STRIP_PX = 8;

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
  drawAngles(run, history, time);
  drawSnr(run, history, {
    ...time,
    format: (value, decimals) => (run.rate_hz ? `${fixed(value, decimals)} s` : count(value)),
  });
}

/**
 * @param {Run} run
 * @param {Span[]} history
 * @param {Axis} time
 */
function drawAngles(run, history, time) {
  const anglesDeg = history.flatMap((span) => [span.angle_deg, span.true_angle_deg]);
  const { low, high } = range(anglesDeg, 5) ?? { low: -90, high: 90 };
  const angle = { low: Math.max(-90, low), high: Math.min(90, high) };
  const chart = new Chart("angles", time, { ...angle, format: degrees, steps: ANGLE_STEPS_DEG }, 8);
  /** @param {(span: Span) => number | null} value */
  const trace = (value) => lines(chart, run, history, value);
  const upper = trace((span) => span.band_deg?.[1] ?? null);
  const bands = trace((span) => span.band_deg?.[0] ?? null).map((lower, index) =>
    lower.reverse().concat(upper[index] ?? []),
  );
  chart.draw(
    path("band", bands),
    path(
      "estimate",
      trace((span) => span.angle_deg),
    ),
    path(
      "truth",
      trace((span) => span.true_angle_deg),
    ),
  );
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
  const point = (span) => {
    const sample = (span.first_sample + span.last_sample) / 2;
    return chart.at(sample / (run.rate_hz ?? 1), value(span) ?? 0);
  };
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
