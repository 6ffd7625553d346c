"""The methods `phase-bins`, `phase-gmm` and `phase-tdnn`, on a delay embedding of the signal."""
