# Every key is described in ectopy's docs/pipeline.md.

seed: 0  # of the searches and of training; the folds do not depend on it

tasks:
  aami:
    svdb: true  # develop on DS1 and 52 SVDB records; false gives DS1 alone, as papers do
    folds: 3  # cross-validation folds, grouped by patient

# Tasks on printed 12-lead pages. `chapman` is the other.
prints:
  ptbxl:
    records:  # how many to download, lowest ids first, or `all`
      training: 1481  # of folds 1 to 8
      validation: 171  # of fold 9
      test: 400  # of fold 10
      multilabel: true  # also train on records that have several superclasses
    pages:
      variants: 4  # pages drawn of each training record, at different time offsets
      varied: true  # in many layouts, papers and lights

# `settings` fixes a value, and `space` replaces a range that the method would search.
experiments:
  patient-context:
    task: aami
    method: patient-context
    trials: 0  # its defaults; a trial would take some minutes

  boosted-trees:
    task: aami
    method: boosted-trees
    trials: 4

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

  se-resnet:
    task: ptbxl
    method: se-resnet
    trials: 5
    settings:
      view: ink
      width_px: 192
      height_px: 96
      optimiser: adamw
      weight_decay: 0.05
      batch_size: 32
      dropout: 0.2
      balance: 0.3
      epochs: 2
    space:  # se_after, retrain and augment are searched too
      learning_rate: {low: 0.001, high: 0.005}
    final:  # the best trial's settings are then trained with these
      width_px: 256
      height_px: 128
      epochs: 6

measures:
  hazards: {measure: hazards, task: aami}  # the champion on 30 s, in fibrillation and when paced
