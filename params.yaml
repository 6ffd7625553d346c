# Every key is described in ectopy's docs/pipeline.md.

seed: 0  # of the searches and of training; the folds do not depend on it

tasks:
  aami:
    svdb: true  # develop on DS1 and 52 SVDB records; false gives DS1 alone, as papers do
    folds: 3  # cross-validation folds, grouped by patient

# `settings` fixes a value, and `space` replaces a range that the method would search.
experiments:
  cnn:
    task: aami
    method: cnn
    trials: 6  # raise it, and the stored study goes on
    settings:
      epochs: 5
      epoch_beats: 6000  # training beats drawn for each epoch

  cnn-mapping:
    task: aami
    method: cnn-mapping
    trials: 5
    settings:
      epochs: 5
      epoch_beats: 6000

  phase-gmm:
    task: aami
    method: phase-gmm
    trials: 18
    space:
      dimension: {low: 3, high: 20}  # coordinates of the embedding
      delay: {low: 1, high: 36}  # between coordinates, in samples at 360 Hz
      components: {low: 4, high: 32}  # Gaussians for each class
