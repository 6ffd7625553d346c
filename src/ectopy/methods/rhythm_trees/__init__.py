"""`rhythm-trees`, the method of the bundled rhythm model. Start at `estimator.py`."""
