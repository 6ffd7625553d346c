# The offline demo. All of its scores come from SIMULATED patients.
# Every key is described in ectopy's docs/pipeline.md.

seed: 0

tasks:
  aami-simulated:
    folds: 3
    guard_false_ectopy: true
  rhythm-simulated:
    folds: 2

prints:
  ptbxl-simulated:
    records: {training: 150, validation: 40, test: 40}
    pages: {variants: 2, varied: true}

experiments:
  boosted-trees:
    task: aami-simulated
    method: boosted-trees
    trials: 2

  cnn:
    task: aami-simulated
    method: cnn
    trials: 4
    settings: {epochs: 3, epoch_beats: 4000}

  cnn-mapping:
    task: aami-simulated
    method: cnn-mapping
    trials: 4
    settings: {epochs: 3, epoch_beats: 4000}

  phase-gmm:
    task: aami-simulated
    method: phase-gmm
    trials: 4

  rhythm-trees:
    task: rhythm-simulated
    method: rhythm-trees
    trials: 2

  rhythm-phase-gmm:
    task: rhythm-simulated
    method: phase-gmm
    trials: 0
    settings: {points: 3000, components: 4}

  se-resnet:
    task: ptbxl-simulated
    method: se-resnet
    trials: 4
    settings:
      pretrained: false  # ImageNet weights would have to be downloaded
      view: ink
      width_px: 128
      height_px: 64
      optimiser: adamw
      batch_size: 16
      epochs: 3
    space:
      learning_rate: {low: 0.0003, high: 0.002}
    final: {epochs: 8, threads: 2}
