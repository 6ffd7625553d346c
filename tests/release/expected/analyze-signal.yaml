holter.beats.csv: [sample, time_s, label, p_N, p_S, p_V, p_F, p_Q, qrs_ms]
holter.ectopy: not empty
holter.report.html: not empty
holter.summary.json:
  name: text
  lead: text
  lead_reason: text
  detector: text
  fs_hz: number
  calibrated: boolean
  duration_s: number
  readable_s: number
  beats: number
  counts: {N: number, S: number, V: number, F: number, Q: number}
  doubtful: number
  heart_rate_bpm: {mean: number, min: number, max: number}
  ectopy:
    S: {beats: number, burden_percent: number, singles: number, couplets: number, runs: number, bigeminy: number, trigeminy: number, longest_run: number}
    V: {beats: number, burden_percent: number, singles: number, couplets: number, runs: number, bigeminy: number, trigeminy: number, longest_run: number}
  pauses: {count: number, longest_s: null}
  sdnn_ms: number
  rmssd_ms: number
  fibrillation:
    beats_percent: number
    episodes:
      each item: {start_s: number, end_s: number}
  intervals: {qrs_ms: number, p_ms: number, pr_ms: number, qt_ms: number, st_mv: number, verdict: text, reason: text}
  unreadable:
    each item: {start_s: number, end_s: number, reason: text}
  model:
    task: text
    method: text
    registered_as: text
    weights: text
    simulated: boolean
    calibrated: boolean
    trained_on: text
    tested:
      f1_SV: {value: number, ci_low: number, ci_high: number}
      f1_S: {value: number, ci_low: number, ci_high: number}
      f1_V: {value: number, ci_low: number, ci_high: number}
      accuracy: {value: number, ci_low: number, ci_high: number}
      raw_f1_SV: {value: number, ci_low: number, ci_high: number}
      raw_f1_S: {value: number, ci_low: number, ci_high: number}
      raw_f1_V: {value: number, ci_low: number, ci_high: number}
      raw_accuracy: {value: number, ci_low: number, ci_high: number}
  ectopy_version: text
