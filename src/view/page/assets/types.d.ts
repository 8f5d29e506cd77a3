// What `../reports.rs` sends. Only the type checker reads this file.

export type BeamState = "calibrating" | "acquiring" | "locked" | "lost";

/** `/run.json` */
export interface Run {
  id: string;
  title: string;
  details: string;
  pace: string;
  elements: number;
  beams: number;
  has_truth: boolean;
  has_spectrum: boolean;
  /** Whether the beams are sources that are there at once. */
  has_sources: boolean;
  has_band: boolean;
  /** The azimuth and elevation of each `--null-at`. */
  nulls_deg: [number, number][];
  /** Without it, a hertz is one turn a sample. */
  rate_hz: number | null;
  /** From one pilot of a beam to its next. */
  round_samples: number;
  /** How far back the charts reach. */
  window_samples: number;
  total_samples: number | null;
  /** Where a source can be, and the picture that suits it. */
  view: Angles & { kind: "half" | "compass" | "side" | "sky" | "front" };
  grid: Grid;
  sketch: Sketch;
}

/** From the first of each pair to the second. An azimuth may lie beyond ±180°. */
export interface Angles {
  azimuth_deg: [number, number];
  elevation_deg: [number, number];
}

/**
 * The directions of `pattern_db` and `spectrum_db`: evenly spread, ends included, by azimuth within
 * rows of rising elevation. A line has one row from −90° to +90°.
 */
export interface Grid extends Angles {
  columns: number;
  rows: number;
}

/** The elements on a flat sheet, in wavelengths to the right and upward. */
export interface Sketch {
  seen_from: string;
  /** Where x, y and z point. */
  axes: [number, number][];
  places: [number, number][];
  size: [number, number];
  /** The room that an element has. */
  pitch: number;
}

/** `/state.json` */
export interface State {
  id: string;
  ending: { error: string | null } | null;
  pilots: number;
  locked_fraction: number;
  locked_beams: number;
  samples: number;
  dropped_samples: number;
  /** Rows that came too fast for the page. The outputs have them. */
  skipped_rows: number;
  blocks: Block[];
  messages: Message[];
  dead_elements: number[];
  beam_angles_deg: (number | null)[];
  /** Like every elevation, null where that angle is not tracked. */
  beam_elevations_deg: (number | null)[];
  beam: number;
  latest: Latest | null;
  spectrum_db: number[] | null;
  /** By number, and empty without `has_sources`. */
  sources: (Reading | null)[];
  band: Band | null;
  history: Span[];
  /** Empty if there are more than 8 beams. */
  other_beams: { beam: number; history: Span[] }[];
}

export interface Band {
  /** The means of equal parts of the band, from minus to plus half the rate. */
  levels_db: number[];
  signals: { frequency_hz: number; bandwidth_hz: number; snr_db: number; is_followed: boolean }[];
}

export interface Reading {
  sample: number;
  state: BeamState;
  angle_deg: number | null;
  std_deg: number | null;
  true_angle_deg: number | null;
  elevation_deg: number | null;
  elevation_std_deg: number | null;
  true_elevation_deg: number | null;
  snr_db: number | null;
  /** From the carrier. */
  frequency_hz: number | null;
}

export interface Latest extends Reading {
  phase_deg: number[];
  pattern_db: number[];
}

/** The means of one or more rows. */
export interface Span {
  first_sample: number;
  last_sample: number;
  state: BeamState;
  angle_deg: number | null;
  /** About the angle, so it may reach beyond ±180°. */
  band_deg: [number, number] | null;
  true_angle_deg: number | null;
  elevation_deg: number | null;
  elevation_band_deg: [number, number] | null;
  true_elevation_deg: number | null;
  snr_db: number | null;
}

export interface Block {
  name: string;
  load: number;
  queue_peak: number;
  queue_capacity: number;
  drops: number;
}

export interface Message {
  level: "note" | "warning";
  text: string;
  count: number;
}
