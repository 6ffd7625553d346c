# Every setting of every released method, at its released default.

seed: 0
tasks: {aami: {}, cinc2021: {}, conditions: {}, expert-classes: {}, premature: {}}
prints:
  ptbxl: {records: {training: 20, validation: 5, test: 5}, pages: {variants: 1}}

experiments:
  boosted-trees:
    task: aami
    method: boosted-trees
    trials: 0
    settings:
      rounds: 80
      leaves: 20
      learning_rate: 0.12
      balance: 0.2
      record_beats: 600
  cnn:
    task: aami
    method: cnn
    trials: 0
    settings:
      scaling: "maximum"
      learning_rate: 0.001
      batch_size: 128
      balance: 0.0
      epochs: 10
      epoch_beats: 50000
  cnn-mapping:
    task: aami
    method: cnn-mapping
    trials: 0
    settings:
      scaling: "maximum"
      learning_rate: 0.001
      batch_size: 128
      balance: 0.0
      epochs: 10
      epoch_beats: 50000
      one_to_one: false
      slope: "least-squares"
  evidence:
    task: premature
    method: evidence
    trials: 0
    settings:
      window_s: 41.666666666666664
      balance: 1.0
      decay: 0.001
      iterations: 100
      record_beats: 100
      members: "mlp cascade rbf"
      alpha: 1.5
      beta: 3.0
      hidden: 10
      centres: 20
  experts:
    task: expert-classes
    method: experts
    trials: 0
    settings:
      window_s: 0.7111111111111111
      balance: 1.0
      decay: 0.001
      iterations: 100
      record_beats: 100
      components: 8
      groups: "derived"
      group_count: 3
      mediator: "rbf"
      hidden: 10
      centres: 80
  multilead:
    task: cinc2021
    method: multilead
    trials: 0
    settings:
      leads: "any"
      rate_hz: 500
      window_s: 15.0
      width: 32
      dropout: 0.2
      learning_rate: 0.003
      weight_decay: 0.05
      batch_size: 16
      epochs: 30
      threshold: 0.3
  patient-context:
    task: aami
    method: patient-context
    trials: 0
    settings:
      p_waves: true
      rates: true
      kin: true
      varied: 2
      spliced: 300
      spliced_share: 0.4
      networks: 3
      steps: 700
      rounds: 80
      trees_share: 0.4
      balance: 0.2
  phase-bins:
    task: aami
    method: phase-bins
    trials: 0
    settings:
      dimension: 5
      delay: 25
      tempering: 1.0
      points: 200000
      bins: 10
      smoothing: 1.0
  phase-gmm:
    task: aami
    method: phase-gmm
    trials: 0
    settings:
      dimension: 15
      delay: 25
      tempering: 1.0
      points: 25000
      components: 16
  phase-tdnn:
    task: aami
    method: phase-tdnn
    trials: 0
    settings:
      dimension: 15
      delay: 5
      tempering: 1.0
      points: 15000
      hidden: 15
      iterations: 100
  se-resnet:
    task: ptbxl
    method: se-resnet
    trials: 0
    settings:
      se_after: "34"
      retrain: "12"
      pretrained: true
      view: "colour"
      width_px: 300
      height_px: 300
      augment: "paper"
      dropout: 0.5
      balance: 0.0
      optimiser: "sgd"
      learning_rate: 0.1
      weight_decay: 1e-05
      batch_size: 128
      epochs: 45
  wavelet-mlp:
    task: conditions
    method: wavelet-mlp
    trials: 0
    settings:
      window_s: 8.0
      balance: 1.0
      decay: 0.001
      iterations: 100
      record_beats: 100
      hidden: 20
