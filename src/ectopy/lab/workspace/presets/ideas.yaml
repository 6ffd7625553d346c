# Scores each idea behind `every-lead` on patients it was not designed on, and tries other readings
# of `cnn-mapping`. Every key is described in ectopy's docs/pipeline.md.

seed: 0

promotion: {min_probability: 0.9}

tasks:
  aami: {svdb: true, folds: 3, background: true}

experiments:
  boosted-trees: {task: aami, method: boosted-trees, trials: 0}

measures:
  # To try an idea of your own, copy this measure with `scored_on: folds`.
  set-aside:
    measure: ideas
    task: aami
    scored_on: set-aside
    ideas:  # one network and no trees are quick, and enough to compare by
      context: {method: patient-context, settings: {networks: 1, rounds: 0}}
      leads: {method: every-lead, settings: {networks: 1, rounds: 0, real_rhythms: 0}}
      rhythms: {method: every-lead, settings: {networks: 1, rounds: 0}}
      short: {method: every-lead, settings: {networks: 1, rounds: 0, short_recordings: true}}
      groups: {method: every-lead, against: rhythms, settings: {networks: 1, rounds: 0, group_share: 0.5}}
      boosted-trees: {method: boosted-trees, against: context}
      patient-context: {method: patient-context}
      every-lead: {method: every-lead}

  other-database:
    measure: ideas
    task: aami
    scored_on: other-database
    ideas:
      patient-context: {method: patient-context}
      every-lead: {method: every-lead}

  mapping:
    measure: mapping
    task: aami
    settings:  # the best of the default pipeline's search
      {epochs: 5, epoch_beats: 6000, learning_rate: 0.003, batch_size: 128, balance: 0.3, scaling: typical}
    readings:
      ours: {}
      per-feature: {slope: per-feature}
      distance: {nearest: distance}
      weighted: {weighted: true}
      all-three: {slope: per-feature, nearest: distance, weighted: true}
      shift: {slope: unit, one_to_one: true}
      shift-weighted: {slope: unit, one_to_one: true, weighted: true, nearest: distance}

  voting: {measure: voting, task: aami}
