"""Experiment tracking and the model registry, on MLflow.

- `store` opens MLflow's database or server, and `lock` keeps its clients from colliding.
- `schema` upgrades a local database that an older MLflow wrote.
- `runs` logs searches, trials, candidates and measures, with the tags from `provenance`.
- `weights` logs the weights pipeline's trainings, and `entities` has what it shares with `runs`.
- `artifacts` writes a run's plots and tables, and `datasets` names the data that it used.
- `training` trains a candidate, and registers it.
- `registry` holds a task's model versions, and `downloads` fetches their files.
- `rule` says which version is to be the champion, and `promotion` applies that to the registry.
- `pairing` compares two versions on the same patients, and `cards` describes each version.
- `ui` starts MLflow's web interface, and `views` chooses what its tables show.
"""
