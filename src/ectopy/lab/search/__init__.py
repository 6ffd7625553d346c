"""Hyperparameter search, with Optuna.

- `search` chooses each trial's settings, and records the results in a study.
- `trial` runs one trial, here or on a worker, and `pruning` says when to stop it early.
- `studies` opens the database that stores the studies.
- `summary` and `plots` show what a finished search found.
"""
