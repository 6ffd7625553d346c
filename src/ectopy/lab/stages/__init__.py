"""The stages of `dvc.yaml`, one module each. `ectopy stage NAME` calls the module's `run`.

Each stage reads files, writes files, and logs its results to MLflow if it has any. In order:

1. `check` validates `params.yaml`.
2. `prepare` writes the development and test splits of a task on signals. For a task on printed
   pages, `fetch` and `render` do so.
3. `search` finds an experiment's best settings.
4. `train` trains and registers a candidate with those settings.
5. `promote` chooses a task's champion.
6. `test` scores the candidates on the test patients.
7. `measure` runs a measure or a replication.
8. `report` writes `reports/`.

`data` is not a DVC stage. It is `ectopy fetch`, which fills `data/` before the pipeline runs.
`weights` holds the stages of another pipeline, `weights/dvc.yaml`.
"""
