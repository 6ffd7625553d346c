"""Optuna: searching a method's settings, and storing the studies."""
