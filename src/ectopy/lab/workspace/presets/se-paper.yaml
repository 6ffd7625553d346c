# Trains `se-resnet` on all records, with its defaults: Beigzadeh and Fathi's hyperparameters.
# This downloads 1.7 GB and needs a GPU. Every key is described in ectopy's docs/pipeline.md.

seed: 0

promotion: {min_probability: 0.9}

prints:
  ptbxl:
    records: {training: all, validation: all, test: all, multilabel: false}
    pages: {variants: 1, varied: false}
  chapman:
    records: {count: all}
    pages: {variants: 1, varied: false}

experiments:
  ptbxl: {task: ptbxl, method: se-resnet, trials: 0}
  chapman: {task: chapman, method: se-resnet, trials: 0}
