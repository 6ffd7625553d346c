"""What is classified, and how a method is trained and scored on it.

A *task* (`task.py`) states the data, the classes and the metrics. A *bench* (`bench.py`) trains
and scores methods on a task's prepared data. A task classifies one *unit*, and each unit has a
folder: `beats/` for heartbeats, `rhythm/` for the rhythm over time, `pages/` for printed ECGs and
`records/` for whole recordings.
"""
