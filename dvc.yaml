# What these stages loop over is in params.yaml.
# build/code/X is a hash of the source that stage, task or method X uses, which `check` writes.
vars:
  # In a checkout, a script runs `ectopy stage` on this source. Windows needs the inner quotes.
  - stage: '"scripts/stage"'
  # params.yaml may leave out any of these.
  - tasks: {}
    prints: {}
    replications: {}
    measures: {}

stages:
  check:
    cmd: ${stage} check
    deps:
      - params.yaml
      - methods
      - src/ectopy
    outs:
      - build/code

  prepare:
    foreach: ${tasks}
    do:
      cmd: ${stage} prepare ${key}
      deps:
        - data
        - build/code/prepare
      params:
        - tasks.${key}
      outs:
        - build/${key}/development
        - build/${key}/test

  fetch:
    foreach: ${prints}
    do:
      cmd: ${stage} fetch ${key}
      deps:
        - build/code/fetch
      params:
        - prints.${key}.records
      outs:
        # Kept between runs, so that a larger subset downloads only what is new.
        - build/${key}/records:
            persist: true

  render:
    foreach: ${prints}
    do:
      cmd: ${stage} render ${key}
      deps:
        - build/${key}/records
        - build/code/render
      params:
        - prints.${key}.pages
      outs:
        - build/${key}/development
        - build/${key}/test

  search:
    foreach: ${experiments}
    do:
      cmd: ${stage} search ${key}
      deps:
        - build/${item.task}/development
        - build/code/search
        - build/code/${item.task}
        - build/code/${item.method}
      params:
        - seed
        - experiments.${key}
      outs:
        - build/${item.task}/search/${item.method}

  train:
    foreach: ${experiments}
    do:
      cmd: ${stage} train ${key}
      deps:
        - build/${item.task}/development
        - build/${item.task}/search/${item.method}/best.json
        - build/code/train
        - build/code/${item.task}
        - build/code/${item.method}
      outs:
        - models/${item.task}/${item.method}

  promote:
    foreach: ${tasks}
    do: &promote
      cmd: ${stage} promote ${key}
      deps:
        - models/${key}
        - build/${key}/development
        - build/code/promote
      params:
        - experiments
      outs:
        - build/${key}/promotion.json

  promote-prints:
    foreach: ${prints}
    do: *promote

  test:
    foreach: ${tasks}
    do: &test
      cmd: ${stage} test ${key}
      deps:
        - build/${key}/promotion.json
        - models/${key}
        - build/${key}/test
        - build/code/test
        - build/code/${key}
      params:
        - experiments
      outs:
        - build/${key}/scores

  test-prints:
    foreach: ${prints}
    do: *test

  replicate:
    foreach: ${replications}
    do:
      cmd: ${stage} measure ${key}
      deps:
        - build/${item.task}/development
        - build/${item.task}/test
        - build/code/measure-${key}
      params:
        - seed
        - replications.${key}
      outs:
        - build/measures/${key}

  measure:
    foreach: ${measures}
    do:
      cmd: ${stage} measure ${key}
      deps:
        - build/${item.task}/promotion.json
        - build/${item.task}/development
        - build/${item.task}/test
        - models/${item.task}
        - build/code/measure-${key}
      params:
        - seed
        - experiments
        - measures.${key}
      outs:
        - build/measures/${key}

  report:
    cmd: ${stage} report
    deps:
      - build
      - models
    params:
      - experiments
    outs:
      - reports/results.csv:
          cache: false
      - reports/records.csv:
          cache: false
      - reports/trials.csv:
          cache: false
      - reports/metrics.json:
          cache: false
      - reports/leaderboard.md:
          cache: false
      - reports/plots:
          cache: false
      # Listed so that this stage reruns, and fills the registry again, if the file is deleted.
      - mlflow.db:
          cache: false
          persist: true

metrics:
  - reports/metrics.json

plots:
  - reports/plots/search:
      x: trial
      y: best
      y_label: best validation score so far
  - reports/plots/training:
      x: step
      y: loss
  - reports/plots/validation
  - reports/plots/test
