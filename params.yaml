# What the pipeline runs. Every key is described in ectopy's docs/pipeline.md.
# The settings of each method are in docs/methods.md.

seed: 0  # for the searches and for training; it does not affect the folds

# A challenger takes over only if it beats the champion in this share of resamples of the patients.
promotion:
  min_probability: 0.9

tasks:
  aami:
    svdb: true  # train and validate on DS1 and 52 SVDB records; false uses DS1 alone, as papers do
    folds: 3  # for cross-validation; each patient is in one fold
    guard_false_ectopy: true  # refuse a model that finds more ectopy in healthy people
    background: true  # also offer the methods real rhythms and recordings of many more patients

  rhythm:  # atrial fibrillation, tachycardias, ventricular fibrillation, pacing and noise, over time
    folds: 3
    ptbxl: 1732  # resting ECGs to download from PTB-XL's folds 1 to 9, or `all`
    chapman: 1000  # and from Chapman-Shaoxing

# Tasks that classify pictures of printed 12-lead ECGs. You can also add `chapman`.
prints:
  ptbxl:
    records:  # how many to download, lowest ids first, or `all`
      training: 1481  # from PTB-XL's folds 1 to 8
      validation: 171  # from fold 9
      test: 400  # from fold 10
      multilabel: true  # also train on records that have several diagnostic classes
      validation_per_class: 20  # hold out training patients too, as fold 9 has few of some classes
    pages:
      variants: 4  # pages to draw of each training record, each starting at another time
      varied: true  # also vary their layout, paper and lighting

# Each experiment tunes one method on one task. `trials` is the size of its Optuna search.
# `settings` fixes hyperparameters, and `space` replaces the ranges that the method would search.
experiments:
  boosted-trees:  # it is quick, so it comes first and gives an early champion
    task: aami
    method: boosted-trees
    trials: 4

  patient-context:
    task: aami
    method: patient-context
    trials: 0  # no search: train the defaults, because each trial takes minutes

  every-lead:
    task: aami
    method: every-lead
    trials: 0

  cnn:
    task: aami
    method: cnn
    trials: 6  # if you raise this, the search continues from its stored trials
    settings:
      epochs: 5
      epoch_beats: 6000  # training beats to sample for each epoch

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
    trials: 30
    space:
      dimension: {low: 3, high: 32}  # samples in each point of the delay embedding
      delay: {low: 1, high: 100}  # the gap between them, in samples at 360 Hz
      components: {low: 4, high: 32}  # Gaussians for each class

  rhythm-trees:
    task: rhythm
    method: rhythm-trees
    trials: 4

  # Two published beat methods, as baselines for the rhythm task.
  rhythm-wavelet-mlp: {task: rhythm, method: wavelet-mlp, trials: 0}
  rhythm-phase-gmm: {task: rhythm, method: phase-gmm, trials: 0}

  median-beats:  # it digitizes the page, and classifies the signal
    task: ptbxl
    method: median-beats
    trials: 0
    settings:
      injuries: 0.08  # also learn this share of the records with a simulated acute infarction

  se-resnet:
    task: ptbxl
    method: se-resnet
    trials: 12
    pruner: halving  # after 1 epoch and after 2, only the better half of the trials go on
    queue:
      - {se_after: 34, retrain: 12, augment: paper}  # as published
      # Nine placements of the SE blocks, with all else equal. Two sampled trials follow.
      - {se_after: 34, retrain: 1234, augment: photo}
      - {se_after: none, retrain: 1234, augment: photo}
      - {se_after: 1, retrain: 1234, augment: photo}
      - {se_after: 2, retrain: 1234, augment: photo}
      - {se_after: 3, retrain: 1234, augment: photo}
      - {se_after: 4, retrain: 1234, augment: photo}
      - {se_after: 12, retrain: 1234, augment: photo}
      - {se_after: 234, retrain: 1234, augment: photo}
      - {se_after: 1234, retrain: 1234, augment: photo}
    settings:
      view: ink
      width_px: 192
      height_px: 96
      optimiser: adamw
      weight_decay: 0.05
      batch_size: 32
      dropout: 0.2
      balance: 0.3
      epochs: 4
      epoch_parts: 3  # an epoch shows a third of the records
    space:  # se_after, retrain and augment are searched too
      learning_rate: {low: 0.001, high: 0.005}
    final:  # these replace the best trial's values when the final model is trained
      width_px: 256
      height_px: 128
      epochs: 6
      epoch_parts: 1
      threads: 2

# Extra evaluations, which register no model.
measures:
  hazards: {measure: hazards, task: aami}  # 30 s segments, atrial fibrillation and pacing

  holter: {measure: holter, task: rhythm}  # the beats and episodes that `ectopy analyze` reports

  digitizing: {measure: digitizing, task: ptbxl}  # the signal that is recovered from a page
