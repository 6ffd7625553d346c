# The rhythm task of the default pipeline, alone. Its champion is the bundled rhythm model.
# Every key is described in ectopy's docs/pipeline.md.

seed: 0

promotion: {min_probability: 0.9}

tasks:
  rhythm: {folds: 3, ptbxl: 1732, chapman: 1000}

experiments:
  rhythm-trees: {task: rhythm, method: rhythm-trees, trials: 4}
  rhythm-wavelet-mlp: {task: rhythm, method: wavelet-mlp, trials: 0}
  rhythm-phase-gmm: {task: rhythm, method: phase-gmm, trials: 0}

measures:
  holter: {measure: holter, task: rhythm}
