# Trains the models for printed ECGs for longer, and tests on all of PTB-XL's fold 10.
# Every key is described in ectopy's docs/pipeline.md.

seed: 0

promotion: {min_probability: 0.9}

prints:
  ptbxl:
    records: {training: 1481, validation: 171, test: all, multilabel: true}
    pages: {variants: 8, varied: true}
  chapman:
    records: {count: 1000}
    pages: {variants: 6, varied: true}

experiments:
  ptbxl-median-beats: {task: ptbxl, method: median-beats, trials: 0, settings: {injuries: 0.08}}
  chapman-median-beats: {task: chapman, method: median-beats, trials: 0}

  ptbxl:
    task: ptbxl
    method: se-resnet
    trials: 0
    settings:
      se_after: 34
      retrain: 1234
      view: ink
      width_px: 320
      height_px: 160
      augment: photo
      optimiser: adamw
      learning_rate: 0.003
      weight_decay: 0.05
      batch_size: 32
      dropout: 0.2
      balance: 0.3
      epochs: 16

  chapman:
    task: chapman
    method: se-resnet
    trials: 0
    settings:
      se_after: 34
      retrain: 1234
      view: ink
      width_px: 320
      height_px: 128
      augment: photo
      optimiser: adamw
      learning_rate: 0.003
      weight_decay: 0.05
      batch_size: 16
      dropout: 0.2
      epochs: 12
