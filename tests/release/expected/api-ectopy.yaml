Analysis:
  beats: attribute
  counts:
    parameters: {}
    required: []
  detector: attribute
  fs: attribute
  lead: attribute
  lead_reason: attribute
  model: attribute
  name: attribute
  summary:
    parameters: {}
    required: []
  unreadable: attribute
  write:
    parameters:
      folder: {position: 0, keyword: true}
    required: [folder]
EctopyError: {}
PictureAnalysis:
  heat: attribute
  label: attribute
  model: attribute
  name: attribute
  page: attribute
  probabilities: attribute
  summary:
    parameters: {}
    required: []
  write:
    parameters:
      folder: {position: 0, keyword: true}
    required: [folder]
RecordAnalysis:
  labels: attribute
  model: attribute
  name: attribute
  probabilities: attribute
  recording: attribute
  summary:
    parameters: {}
    required: []
  write:
    parameters:
      folder: {position: 0, keyword: true}
    required: [folder]
Recording:
  calibrated: attribute
  choose_lead:
    parameters:
      name: {position: 0, keyword: true, default: None}
    required: []
  columns:
    parameters:
      leads: {position: 0, keyword: true}
    required: [leads]
  fs: attribute
  leads: attribute
  name: attribute
  signal_mv:
    parameters:
      lead: {position: 0, keyword: true, default: None}
    required: []
  signals_mv: attribute
analyze:
  parameters:
    recording: {position: 0, keyword: true}
    model: {position: 1, keyword: true, default: None}
    lead: {keyword: true, default: None}
    fs: {keyword: true, default: None}
    detector: {keyword: true, default: "'network'"}
  required: [recording]
detect_beats:
  parameters:
    signal: {position: 0, keyword: true}
    fs: {position: 1, keyword: true}
    detector: {position: 2, keyword: true, default: "'network'"}
  required: [signal, fs]
load_model:
  parameters:
    ref: {position: 0, keyword: true, default: "'bundled'"}
  required: []
read:
  parameters:
    path: {position: 0, keyword: true}
    fs: {keyword: true, default: None}
  required: [path]
Recording():
  parameters:
    signals_mv: {position: 0, keyword: true}
    fs: {position: 1, keyword: true}
    leads: {position: 2, keyword: true, default: "('ECG',)"}
    name: {position: 3, keyword: true, default: "'recording'"}
    calibrated: {position: 4, keyword: true, default: 'True'}
  required: [signals_mv, fs]
EctopyError():
  parameters:
    message: {position: 0, keyword: true, default: "''"}
  required: []
the result of load_model:
  beat_estimator: attribute
  classes: attribute
  detector: attribute
  estimator: attribute
  label:
    parameters:
      signal_mv: {position: 0, keyword: true}
      fs: {position: 1, keyword: true}
      samples: {position: 2, keyword: true}
    required: [signal_mv, fs, samples]
  method: attribute
  page_estimator: attribute
  predict:
    parameters:
      signal_mv: {position: 0, keyword: true}
      fs: {position: 1, keyword: true}
    required: [signal_mv, fs]
  record_estimator: attribute
  registered_as: attribute
  simulated: attribute
  task: attribute
  tested: attribute
  trained_on: attribute
  weights_id: attribute
