# The pipeline of the published methods. Run it with `make papers`, or `ectopy run` in this folder.
# Every key is described in ectopy's docs/pipeline.md, and the results in docs/papers.md.

seed: 0

promotion: {min_probability: 0.9}

tasks:
  # Keep this the same as in ../params.yaml. Models can only be compared on the same folds.
  aami: {svdb: true, folds: 3, guard_false_ectopy: true, background: true}
  beat-types: {folds: 3}
  premature:
    folds: 3
    detector: "threshold:block_s=0.5,level=0.5"  # the paper's beat detector, tuned on DS1
  expert-classes: {folds: 3}
  conditions: {folds: 3}
  cinc2021: {chapman: 1000, others: 50}  # records to download, or `all`

experiments:
  # Each method, on the task from its own paper.
  phase-gmm: {task: beat-types, method: phase-gmm, trials: 10}
  phase-bins: {task: beat-types, method: phase-bins, trials: 20}
  phase-tdnn: {task: beat-types, method: phase-tdnn, trials: 10}
  evidence: {task: premature, method: evidence, trials: 12}
  wavelet-mlp: {task: conditions, method: wavelet-mlp, trials: 12}
  experts:
    task: expert-classes
    method: experts
    trials: 20
    space: {groups: [B, A, derived, none]}
  multilead:
    task: cinc2021
    method: multilead
    trials: 3
    settings: {rate_hz: 125, window_s: 10, width: 24, epochs: 12}  # a small model, for speed
    final: {rate_hz: 500, window_s: 15, width: 32, epochs: 30}

  # The same methods on the main task, where they compete to be champion.
  # That task labels single beats, so the windows are about one beat long.
  aami-phase-bins: {task: aami, method: phase-bins, trials: 10}
  aami-phase-tdnn: {task: aami, method: phase-tdnn, trials: 7}
  aami-experts: {task: aami, method: experts, trials: 10}
  aami-wavelet-mlp:
    task: aami
    method: wavelet-mlp
    trials: 8
    space: {window_s: {low: 0.4, high: 1.2}}
  aami-evidence:
    task: aami
    method: evidence
    trials: 3
    settings: {window_s: 1.5, balance: 0.3}
    queue:  # the trials: first the paper's three networks, then two ensembles of other methods
      - members: [mlp, cascade, rbf]
      - members:
          boosted-trees:
          wavelet-mlp: {window_s: 0.7, balance: 0.3}
      - members:
          boosted-trees:
          wavelet-mlp: {window_s: 0.7, balance: 0.3}
          cnn: {scaling: typical, balance: 0.3, learning_rate: 0.003, epochs: 5, epoch_beats: 6000}
  # ectopy's baseline, so that there is a model to beat even if the main pipeline has not run.
  aami-boosted-trees: {task: aami, method: boosted-trees, trials: 0}

# Each paper's hyperparameters, scored on the paper's own split and on unseen patients.
# These runs register no model.
replications:
  cnn-paper: {task: aami, method: cnn}
  cnn-mapping-paper: {task: aami, method: cnn-mapping}
  phase-gmm-paper: {task: beat-types, method: phase-gmm}
  phase-bins-paper: {task: beat-types, method: phase-bins}
  phase-tdnn-paper: {task: beat-types, method: phase-tdnn}
  evidence-paper: {task: premature, method: evidence}
  experts-paper: {task: expert-classes, method: experts}
  wavelet-mlp-paper: {task: conditions, method: wavelet-mlp}

# Extra evaluations, which register no model either.
measures:
  detectors: {measure: detectors, task: aami}
  noise: {measure: noise, task: aami, minutes: 5}  # from the start of each test record
  waves: {measure: waves, task: conditions}
  phase:
    measure: embedding
    task: beat-types
    sweeps:
      phase-gmm: {dimension: [2, 5, 10, 15, 20], delay: [1, 4, 10, 25, 40]}
      phase-bins: {dimension: [2, 3, 5, 7, 10], delay: [1, 4, 10, 25, 40]}
      phase-tdnn: {dimension: [2, 5, 10, 15, 20], delay: [1, 3, 5, 7, 25]}
