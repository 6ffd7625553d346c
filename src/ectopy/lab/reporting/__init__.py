"""The tables that people read, made from `results.csv`."""
