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
  rate_hz: number | null;
  /** From one pilot of a beam to its next. */
  round_samples: number;
  /** How far back the charts reach. */
  window_samples: number;
  total_samples: number | null;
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
  beam_angles_deg: (number | null)[];
  beam: number;
  latest: Latest | null;
  /** Evenly from −90° to +90°, like `pattern_db`. */
  spectrum_db: number[] | null;
  history: Span[];
}

export interface Latest {
  sample: number;
  state: BeamState;
  angle_deg: number | null;
  std_deg: number | null;
  true_angle_deg: number | null;
  snr_db: number | null;
  phase_deg: number[];
  pattern_db: number[];
}

/** The means of one or more rows. */
export interface Span {
  first_sample: number;
  last_sample: number;
  state: BeamState;
  angle_deg: number | null;
  band_deg: [number, number] | null;
  true_angle_deg: number | null;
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
