"""Read files of named arrays: `matlab`, `numpy_files` and `parquet`.

Each loads its variables, and `variables` finds the signals, the rate and the names among them. It
does the same for an array or a table in memory. No pickle is ever loaded.
"""
