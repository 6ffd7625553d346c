# Trains the beat detector, the wave networks and the tracer.
# It shares ../data and MLflow's store.
# build/code/X is a hash of the source that stage or network X uses, which `check` writes.
vars:
  # A script runs `ectopy stage` on this checkout's source. Windows needs the inner quotes.
  - stage: '"../scripts/stage"'

stages:
  check:
    cmd: ${stage} weights check
    deps:
      - params.yaml
      - ../src/ectopy
    outs:
      - build/code

  fetch:
    foreach: ${networks}
    do:
      cmd: ${stage} weights fetch ${key}
      deps:
        - ../data
        - build/code/fetch
      params:
        - networks.${key}.records
      outs:
        # Kept between runs, so that only what is new or damaged is downloaded.
        - build/${key}/records:
            persist: true

  train:
    foreach: ${networks}
    do:
      cmd: ${stage} weights train ${key}
      deps:
        - build/${key}/records
        - build/code/${key}
      params:
        - seed
        - networks.${key}
      outs:
        - models/${key}

  report:
    cmd: ${stage} weights report
    deps:
      - models
      - build/code/report
    outs:
      - ../reports/weights/results.csv:
          cache: false
      - ../reports/weights/summary.md:
          cache: false
