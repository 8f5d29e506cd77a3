// @ts-check
// Joins the connection to the parts of the page, and keeps the choice of beam.

/** @import { Run, State } from "./types.js" */
import { drawBand } from "./band.js";
import { stayConnected } from "./connection.js";
import { byId } from "./dom.js";
import { drawElements } from "./elements.js";
import { drawMap } from "./map.js";
import { drawPhases } from "./phases.js";
import { drawPolar } from "./polar.js";
import { showLink, showRun, showState } from "./readouts.js";
import { showSources } from "./sources.js";
import { drawSpectrum } from "./spectrum.js";
import { drawTimeline } from "./timeline.js";
import { hasAzimuth, hasElevation } from "./view.js";

const input = /** @type {HTMLInputElement} */ (byId("beam"));
let beams = 1;
let beam = 0;
let redraw = () => {};

/**
 * The choice is kept in the address, so that it outlasts a reload.
 * @param {number} wanted
 */
function choose(wanted) {
  beam = Math.min(beams - 1, Math.max(0, Math.trunc(wanted) || 0));
  input.value = String(beam);
  const hash = beam > 0 ? `#beam=${beam}` : "";
  if (hash !== location.hash) history.replaceState(null, "", location.pathname + hash);
}

function chooseFromAddress() {
  choose(Number(new URLSearchParams(location.hash.slice(1)).get("beam")));
}

/**
 * @param {Run} run
 * @param {State} state
 */
function drawCharts(run, state) {
  const hasRings = drawElements(run, state);
  byId("phases").toggleAttribute("hidden", hasRings);
  if (!hasRings) drawPhases(run, state);
  drawTimeline(run, state);
  if (run.has_band) drawBand(run, state);
  if (hasAzimuth(run) && hasElevation(run)) {
    drawMap("polar", state.latest?.pattern_db ?? null, run, state);
    if (run.has_spectrum) drawMap("spectrum", state.spectrum_db, run, state);
  } else {
    drawPolar(run, state);
    if (run.has_spectrum) drawSpectrum(run, state);
  }
}

input.addEventListener("change", () => choose(input.valueAsNumber));
byId("chooser").addEventListener("submit", (event) => event.preventDefault());
byId("previous").addEventListener("click", () => choose((beam + beams - 1) % beams));
byId("next").addEventListener("click", () => choose((beam + 1) % beams));
byId("warnings").addEventListener("click", () => byId("message-card").scrollIntoView());
addEventListener("hashchange", chooseFromAddress);
addEventListener("resize", () => redraw());

await stayConnected({
  beam: () => beam,
  onRun(run) {
    showRun(run);
    beams = run.beams;
    input.max = String(beams - 1);
    byId("chooser").hidden = beams === 1;
    chooseFromAddress();
  },
  onState(run, state) {
    showState(run, state);
    showSources(run, state);
    redraw = () => drawCharts(run, state);
    redraw();
  },
  onLoss: () => showLink("reconnecting", "Reconnecting"),
});
