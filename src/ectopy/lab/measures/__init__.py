"""Measures: evaluations that a pipeline reports, and that register no model.

`measure.py` holds their base class, and the table of their names. Each measure has a module of its
own, and `params.yaml` asks for it under `measures` or `replications`. `stress.py` is the noise
stress test, which the `noise` measure and `ectopy stress` share.
"""
