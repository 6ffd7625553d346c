"""Turning a printed ECG back into its signal. `digitize` lists the steps."""
