// What /api/view sends.

type Setting = number | string | boolean | null;

interface Control {
  key: string;
  value: Setting;
  range?: [number, number];
  choices?: string[];
  /** For a control that can be "auto": the number that is in effect. */
  present?: number;
}

interface BlockLoad {
  name: string;
  thread: number;
  seconds: number;
  ring_fill?: number;
}

interface Status {
  final: boolean;
  changes: number;
  frames_sent: number | null;
  frames_received: number;
  frames_ok: number;
  frames_damaged: number;
  frames_lost: number;
  ber: number | null;
  ber_low: number;
  ber_high: number;
  raw_ber: number | null;
  predicted_ber: number | null;
  snr_db: number | null;
  evm_db: number | null;
  level_db: number | null;
  cfo_hz: number | null;
  clock_ppm: number | null;
  rx_gain_db: number | null;
  sample_rate: number;
  samples_per_second: number;
  underflows: number;
  late_bursts: number;
  samples_clamped: number;
  throughput_bps: number;
  elapsed_seconds: number;
  bystander?: { ber: number | null; focusing_db: number | null };
  blocks: BlockLoad[];
  warnings: string[];
}

interface Link {
  run: string;
  headline: string;
  radios: { direction: string; radio: string; frequency: number }[];
  summary: {
    flowgraph: string;
    sample_rate: number;
    bandwidth_hz: number;
    waveform: string;
    cyclic_prefix: number;
    delay_budget: number;
    delay_spread: number;
    data_rate_bps: number;
    frame_samples: number;
    warnings: string[];
  };
  transmits: boolean;
  receives: boolean;
  /** Where each emulated repeater's echo should lie, unless it is off. */
  echoes: ([number, number] | null)[];
  status: Status;
  controls: Control[];
  verdict: string | null;
  /** What the receiver's front end is removing: each kind, and its figures. */
  removed: [string, string][];
  failures_kept: number;
  failure: string | null;
  /** The link has ended, and its final figures go on being served. */
  stays: boolean;
}

/** Levels are in tenths of a decibel, and symbols in thousandths. */
interface Signals {
  spectrum: number[];
  spectra: number;
  symbols: number[];
  responses: number[][];
  delays: {
    start: number;
    step: number;
    levels: number[];
    end: number;
    is_ambiguous: boolean;
  } | null;
}

interface Point {
  count: number;
  ber: [number, number, number] | null;
  recent: number | null;
  raw: number | null;
  predicted: number | null;
}

interface Entry {
  number: number;
  seconds: number;
  point?: Point;
  mark?: string;
}

interface View {
  link: Link;
  signals: Signals;
  timeline: Entry[];
}

/** From one end to the other, with a label at each tick. */
interface Axis {
  range: [number, number];
  ticks: [number, string][];
}

type Pair = [number, number];
