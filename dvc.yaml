# The tasks and experiments that these stages loop over are in params.yaml.
# build/code/X is a hash of the source that stage or method X uses, which `check` writes.
vars:
  # In a checkout, .venv need not be activated.
  - stage: PATH="$PATH:.venv/bin" ectopy stage

stages:
  check:
    cmd: ${stage} check
    deps:
      - params.yaml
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

  search:
    foreach: ${experiments}
    do:
      cmd: ${stage} search ${key}
      deps:
        - build/${item.task}/development
        - build/code/search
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
        - build/code/${item.method}
      outs:
        - models/${item.task}/${item.method}

  promote:
    foreach: ${tasks}
    do:
      cmd: ${stage} promote ${key}
      deps:
        - models/${key}
        - build/${key}/development
        - build/code/promote
      params:
        - experiments
      outs:
        - build/${key}/promotion.json

  test:
    foreach: ${tasks}
    do:
      cmd: ${stage} test ${key}
      deps:
        - build/${key}/promotion.json
        - models/${key}
        - build/${key}/test
        - build/code/test
      params:
        - experiments
      outs:
        - build/${key}/scores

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
  - reports/plots/confusion
