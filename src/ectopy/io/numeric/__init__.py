"""Read files of named arrays: `matlab`, `numpy_files` and `parquet`.

Each loads its variables, and `variables` finds the signals, the rate and the names among them.
`in_memory` takes an array or a DataFrame the same way. `labchart` reads LabChart's MATLAB export,
which has a layout of its own. No pickle is ever loaded.
"""
