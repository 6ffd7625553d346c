"""Experiment tracking and the model registry, on MLflow.

- `store` opens MLflow's database or server, and `lock` keeps its clients from colliding.
- `runs` logs searches, trials, candidates and measures, with the tags from `provenance`.
- `training` trains a candidate, and registers it.
- `registry` holds a task's model versions, and `promotion` decides which is the champion.
- `ui` starts MLflow's web interface.
"""
