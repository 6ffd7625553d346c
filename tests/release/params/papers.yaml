# The second pipeline: `make papers`, or `ectopy run` in this folder.
# Every key is described in ectopy's docs/pipeline.md and docs/papers.md.

seed: 0

tasks:
  # Keep this as in ../params.yaml: the two pipelines' candidates compete only on the same folds.
  aami: {svdb: true, folds: 3}
  beat-types: {folds: 3}
  premature:
    folds: 3
    detector: "threshold:block_s=0.5,level=0.5"  # the paper's own, as tuned on DS1
  expert-classes: {folds: 3}
  conditions: {folds: 3}
  cinc2021: {chapman: 1000, others: 50}  # records to download, or `all`

experiments:
  # Each method on its paper's task.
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
    settings: {rate_hz: 125, window_s: 10, width: 24, epochs: 12}  # smaller, to search quickly
    final: {rate_hz: 500, window_s: 15, width: 32, epochs: 30}

  # The same methods, for the champion alias. A window of about one beat suits single beats.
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
    queue:  # the paper's three networks, and then fusions of our other methods
      - members: [mlp, cascade, rbf]
      - members:
          boosted-trees:
          wavelet-mlp: {window_s: 0.7, balance: 0.3}
      - members:
          boosted-trees:
          wavelet-mlp: {window_s: 0.7, balance: 0.3}
          cnn: {scaling: typical, balance: 0.3, learning_rate: 0.003, epochs: 5, epoch_beats: 6000}
  # ectopy's own baseline, so that they have it to beat even before `make run`.
  aami-boosted-trees: {task: aami, method: boosted-trees, trials: 0}

# Published settings, under the paper's own protocol and on unseen patients. Nothing is registered.
replications:
  cnn-paper: {task: aami, method: cnn}
  cnn-mapping-paper: {task: aami, method: cnn-mapping}
  phase-gmm-paper: {task: beat-types, method: phase-gmm}
  phase-bins-paper: {task: beat-types, method: phase-bins}
  phase-tdnn-paper: {task: beat-types, method: phase-tdnn}
  evidence-paper: {task: premature, method: evidence}
  experts-paper: {task: expert-classes, method: experts}
  wavelet-mlp-paper: {task: conditions, method: wavelet-mlp}

measures:
  detectors: {measure: detectors, task: aami}
  noise: {measure: noise, task: aami, minutes: 5}  # of each test record
  waves: {measure: waves, task: conditions}
  phase:
    measure: embedding
    task: beat-types
    sweeps:
      phase-gmm: {dimension: [2, 5, 10, 15, 20], delay: [1, 4, 10, 25, 40]}
      phase-bins: {dimension: [2, 3, 5, 7, 10], delay: [1, 4, 10, 25, 40]}
      phase-tdnn: {dimension: [2, 5, 10, 15, 20], delay: [1, 3, 5, 7, 25]}
