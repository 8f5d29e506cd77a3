// @ts-check
// All that is words and figures.

/** @import { Block, Message, Run, State } from "./types.js" */
import { byId, count, degrees, fixed, html, setText } from "./dom.js";
import { COLOURED_BEAMS, hasAzimuth, hasElevation } from "./view.js";

/** A block this busy is about to hold up the others. */
const HEAVY_LOAD = 0.9;

const HEADINGS = {
  half: "Beam",
  compass: "Beam, from above",
  side: "Beam, from the side",
  sky: "The sky, from above",
  front: "As the array looks out",
};

let shownMessages = "";

/** @param {Run} run */
export function showRun(run) {
  document.title = `${run.title} · beamtrack`;
  setText("title", run.title);
  setText("details", run.details);
  document.body.classList.toggle("has-truth", run.has_truth);
  document.body.classList.toggle("has-beams", run.beams > 1);
  document.body.classList.toggle("has-azimuth", hasAzimuth(run));
  document.body.classList.toggle("has-elevation", hasElevation(run));
  document.body.classList.toggle("has-row", run.sketch.size[1] < run.sketch.pitch / 2);
  document.body.classList.toggle("has-sources", run.has_sources);
  document.body.classList.toggle("has-band", run.has_band);
  document.body.classList.toggle("has-nulls", run.nulls_deg.length > 0);
  document.body.dataset.view = run.view.kind;
  setText("beam-heading", HEADINGS[run.view.kind]);
  const angle = run.view.kind === "half" ? "Angle" : "Azimuth";
  setText("angle-name", angle);
  setText("angles-heading", `${hasAzimuth(run) ? angle : "Elevation"} over time`);
  setText("source-angle", `${angle} ± σ`);
  const noun = run.has_sources ? "source" : "beam";
  setText("beam-noun", noun);
  setText("others-key", `other ${noun}s`);
  byId("previous").setAttribute("aria-label", `Previous ${noun}`);
  byId("next").setAttribute("aria-label", `Next ${noun}`);
  byId("spectrum-card").hidden = !run.has_spectrum;
  byId("band-card").hidden = !run.has_band;
  byId("source-card").hidden = !run.has_sources;
}

/**
 * @param {"running" | "ended" | "failed" | "reconnecting"} link
 * @param {string} text
 */
export function showLink(link, text) {
  document.body.dataset.link = link;
  setText("link", text);
}

/**
 * @param {Run} run
 * @param {State} state
 */
export function showState(run, state) {
  showProgress(run, state);
  showBeam(run, state);
  showBlocks(state);
  showMessages(state.messages);
}

/**
 * @param {Run} run
 * @param {State} state
 */
function showProgress(run, { ending, pilots, samples, dropped_samples }) {
  if (!ending) showLink("running", `Running ${run.pace}`);
  else if (ending.error) showLink("failed", "Failed");
  else showLink("ended", "Ended");
  byId("failure").hidden = !ending?.error;
  setText("failure", ending?.error ?? "");

  const reached = samples + dropped_samples;
  const place = run.rate_hz ? `${fixed(reached / run.rate_hz, 2)} s` : `${count(reached)} samples`;
  const share = run.total_samples && Math.min(1, reached / run.total_samples);
  setText("pilots", count(pilots));
  const done = share && `${run.rate_hz ? `${place}, ` : ""}${Math.floor(100 * share)} % done`;
  setText("pilots-note", done || `in ${place}`);
}

/**
 * @param {Run} run
 * @param {State} state
 */
function showBeam(run, { beam, latest, locked_beams, locked_fraction }) {
  const { snr_db = null } = latest ?? {};
  document.body.classList.toggle("is-locked", latest?.state === "locked");
  document.body.dataset.beam = String(run.beams <= COLOURED_BEAMS ? beam : 0);
  byId("state").dataset.state = latest?.state ?? "acquiring";
  setText("state", latest?.state ?? "no pilot yet");
  setText(
    "state-note",
    run.beams > 1
      ? `${count(locked_beams)} of ${count(run.beams)} locked`
      : `${fixed(100 * locked_fraction, 1)} % of pilots locked`,
  );
  showAngle("angle", latest?.angle_deg, latest?.std_deg, latest?.true_angle_deg);
  showAngle(
    "elevation",
    latest?.elevation_deg,
    latest?.elevation_std_deg,
    latest?.true_elevation_deg,
  );
  setText("snr", snr_db === null ? "–" : `${fixed(snr_db, 1)} dB`);
}

/**
 * @param {string} id
 * @param {number | null} angleDeg
 * @param {number | null} stdDeg
 * @param {number | null} truthDeg
 */
function showAngle(id, angleDeg = null, stdDeg = null, truthDeg = null) {
  const notes = [
    stdDeg === null ? "" : `σ ${fixed(stdDeg, 2)}°`,
    truthDeg === null ? "" : `truth ${degrees(truthDeg, 1)}`,
  ];
  setText(id, angleDeg === null ? "–" : degrees(angleDeg, 1));
  setText(`${id}-note`, notes.filter(Boolean).join(", "));
}

/** @param {State} state */
function showBlocks({ blocks, dropped_samples, skipped_rows }) {
  const dropped = `${dropped_samples ? count(dropped_samples) : "no"} samples dropped`;
  setText("drops", skipped_rows ? `${dropped}; ${count(skipped_rows)} pilots not shown` : dropped);
  byId("drops").classList.toggle("trouble", dropped_samples > 0);
  byId("blocks").replaceChildren(...blocks.map(blockRow));
}

/** @param {Block} block */
function blockRow({ name, load, queue_peak, queue_capacity, drops }) {
  const bar = html("div", "");
  bar.style.width = `${100 * load}%`;
  const cells = [
    html("td", "", name),
    html("td", "", html("div", load > HEAVY_LOAD ? "meter trouble" : "meter", bar)),
    html("td", "", `${fixed(100 * load, 1)} %`),
    html("td", "", queue_capacity ? `${queue_peak} / ${queue_capacity}` : "–"),
    html("td", drops ? "trouble" : "", count(drops)),
  ];
  return html("tr", "", ...cells);
}

/**
 * Redrawn only when they change, so that they can be selected and scrolled.
 * @param {Message[]} messages
 */
function showMessages(messages) {
  const fingerprint = JSON.stringify(messages);
  if (fingerprint === shownMessages) return;
  shownMessages = fingerprint;
  const items = messages.map(({ level, text, count: times }) =>
    html(
      "li",
      level,
      html("b", "", times > 1 ? `${level} ×${count(times)}` : level),
      ...withFlags(text),
    ),
  );
  const warnings = messages.filter(({ level }) => level === "warning").length;
  byId("warnings").hidden = warnings === 0;
  setText("warnings", warnings === 1 ? "1 warning" : `${warnings} warnings`);
  byId("messages").replaceChildren(...items);
}

/**
 * Sets each `--flag` apart, so that no line breaks within it.
 * @param {string} text
 */
function withFlags(text) {
  const parts = text.split(/(--[a-z][a-z-]{1,24})/);
  return parts.map((part, index) => (index % 2 === 1 ? html("code", "", part) : part));
}
