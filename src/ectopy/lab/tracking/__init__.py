"""Experiment tracking and the model registry, on MLflow.

- `store` opens MLflow's database or server, and `lock` keeps its clients from colliding.
- `schema` upgrades a local database that an older MLflow wrote.
- `runs` logs searches, trials, candidates and measures, with the tags from `provenance`.
- `artifacts` writes a run's plots and tables, and `datasets` names the data that it used.
- `training` trains a candidate, and registers it.
- `registry` holds a task's model versions, and `promotion` decides which is the champion.
- `pairing` compares two versions on the same patients, and `cards` describes each version.
- `ui` starts MLflow's web interface, and `views` chooses what its tables show.
"""
