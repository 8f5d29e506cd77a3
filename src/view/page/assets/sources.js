// @ts-check
// Every source in a table.

/** @import { Run, State } from "./types.js" */
import { byId, degrees, fixed, html, offset } from "./dom.js";
import { COLOURED_BEAMS } from "./view.js";

/**
 * @param {Run} run
 * @param {State} state
 */
export function showSources(run, { sources }) {
  /** @type {(className: string, value: number | null, text: (value: number) => string) => HTMLElement} */
  const cell = (className, value, text) =>
    html("td", className, value === null ? "–" : text(value));
  /** @type {(stdDeg: number | null) => (deg: number) => string} */
  const bearing = (stdDeg) => (deg) => `${degrees(deg, 1)} ± ${fixed(stdDeg ?? 0, 2)}`;
  const rows = sources.flatMap((source, number) => {
    if (!source) return [];
    const row = html(
      "tr",
      "",
      html("td", "", html("b", "", String(number)), source.state),
      cell("of-azimuth", source.angle_deg, bearing(source.std_deg)),
      cell("of-elevation", source.elevation_deg, bearing(source.elevation_std_deg)),
      cell("of-band", source.frequency_hz, (hz) => offset(hz, run.rate_hz)),
      cell("", source.snr_db, (db) => `${fixed(db, 1)} dB`),
    );
    row.dataset.beam = run.beams <= COLOURED_BEAMS ? String(number) : "other";
    row.dataset.state = source.state;
    return [row];
  });
  byId("sources").replaceChildren(...rows);
}
