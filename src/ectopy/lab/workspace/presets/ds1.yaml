# Trains `patient-context` on DS1 alone, as papers do, with three seeds and an ablation.
# Every key is described in ectopy's docs/pipeline.md.

seed: 0  # the final model is trained with seed + 1

promotion: {min_probability: 0.9}

tasks:
  aami: {svdb: false, folds: 3}

experiments:
  patient-context: {task: aami, method: patient-context, trials: 0}

measures:
  seeds: {measure: seeds, task: aami, seeds: [2, 3]}
  ablation:
    measure: variants
    task: aami
    method: patient-context
    seeds: [1, 2, 3]
    variants:  # each adds one part to the one above; the full method also adds the networks
      trees: {networks: 0, spliced: 0, varied: 0, kin: false, rates: false, p_waves: false}
      p-waves: {networks: 0, spliced: 0, varied: 0, kin: false, rates: false}
      rates: {networks: 0, spliced: 0, varied: 0, kin: false}
      kin: {networks: 0, spliced: 0, varied: 0}
      varied: {networks: 0, spliced: 0}
      spliced: {networks: 0}
