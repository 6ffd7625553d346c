# Beigzadeh and Fathi's 14 variants of `se-resnet`, with two seeds each, scaled down for two cores.
# The scores go to reports/trials.csv. Every key is described in ectopy's docs/pipeline.md.

seed: 0

promotion: {min_probability: 0.9}

prints:
  ptbxl:
    records: {training: 1159, validation: 171, test: 200, multilabel: false}
    pages: {variants: 2, varied: false}

experiments:
  se-resnet:
    task: ptbxl
    method: se-resnet
    trials: 28
    settings:
      view: ink
      width_px: 192
      height_px: 96
      augment: none
      optimiser: adamw
      learning_rate: 0.004
      weight_decay: 0.05
      batch_size: 32
      epochs: 2
    queue:
      - {seed: 0, se_after: none, retrain: 1234, pretrained: false}
      - {seed: 0, se_after: none, retrain: 1234}
      - {seed: 0, se_after: 1, retrain: 1}
      - {seed: 0, se_after: 2, retrain: 2}
      - {seed: 0, se_after: 3, retrain: 3}
      - {seed: 0, se_after: 4, retrain: 4}
      - {seed: 0, se_after: 12, retrain: 12}
      - {seed: 0, se_after: 34, retrain: 34}
      - {seed: 0, se_after: 14, retrain: 14}
      - {seed: 0, se_after: 23, retrain: 23}
      - {seed: 0, se_after: 123, retrain: 123}
      - {seed: 0, se_after: 1234, retrain: 1234}
      - {seed: 0, se_after: 12, retrain: 34}
      - {seed: 0, se_after: 34, retrain: 12}
      - {seed: 1, se_after: none, retrain: 1234, pretrained: false}
      - {seed: 1, se_after: none, retrain: 1234}
      - {seed: 1, se_after: 1, retrain: 1}
      - {seed: 1, se_after: 2, retrain: 2}
      - {seed: 1, se_after: 3, retrain: 3}
      - {seed: 1, se_after: 4, retrain: 4}
      - {seed: 1, se_after: 12, retrain: 12}
      - {seed: 1, se_after: 34, retrain: 34}
      - {seed: 1, se_after: 14, retrain: 14}
      - {seed: 1, se_after: 23, retrain: 23}
      - {seed: 1, se_after: 123, retrain: 123}
      - {seed: 1, se_after: 1234, retrain: 1234}
      - {seed: 1, se_after: 12, retrain: 34}
      - {seed: 1, se_after: 34, retrain: 12}
