softmax:
  parameters:
    scores: {position: 0, keyword: true}
  required: [scores]
training_rows:
  parameters:
    describe: {position: 0, keyword: true}
    tracings: {position: 1, keyword: true}
    labels: {position: 2, keyword: true}
    per_class: {position: 3, keyword: true}
    balance: {position: 4, keyword: true}
    seed: {position: 5, keyword: true}
  required: [describe, tracings, labels, per_class, balance, seed]
feature_blocks:
  parameters:
    tracing: {position: 0, keyword: true}
  required: [tracing]
Range:
  parameters:
    low: {position: 0, keyword: true}
    high: {position: 1, keyword: true}
    log: {position: 2, keyword: true, default: 'False'}
  required: [low, high]
Tracing:
  parameters:
    signal_mv: {position: 0, keyword: true}
    fs: {position: 1, keyword: true}
    samples: {position: 2, keyword: true}
  required: [signal_mv, fs, samples]
BeatMethod:
  fit:
    parameters:
      tracings: {position: 0, keyword: true}
      labels: {position: 1, keyword: true}
      classes: {position: 2, keyword: true}
    required: [tracings, labels, classes]
  predict_proba:
    parameters:
      tracing: {position: 0, keyword: true}
      beats: {position: 1, keyword: true, default: None}
    required: [tracing]
  get_params:
    parameters:
      deep: {position: 0, keyword: true, default: 'True'}
    required: []
  restore:
    parameters:
      state: {position: 0, keyword: true}
      classes: {position: 1, keyword: true}
    required: [state, classes]
  _fit:
    parameters:
      tracings: {position: 0, keyword: true}
      labels: {position: 1, keyword: true}
    required: [tracings, labels]
  _predict_proba:
    parameters:
      tracing: {position: 0, keyword: true}
      beats: {position: 1, keyword: true}
    required: [tracing, beats]
  state:
    parameters: {}
    required: []
  _restore:
    parameters:
      state: {position: 0, keyword: true}
    required: [state]
  attributes: [space, requirements, published, seed]
  required: [_fit, _predict_proba, _restore, state]
UNLABELLED: -1
