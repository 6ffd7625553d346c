"""One file a method. `phase-gmm` lives in `phase_gmm.py`; shared pieces are in `parts`."""
