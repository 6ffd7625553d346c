"""Finding the beats in a lead, and the segments that are too noisy to read.

`detectors` is the entry point, and chooses a detector by name. `detect` is the default detector,
built from `candidates`, `context` and `quality`. `threshold` is a published detector.

`scanned` turns a lead into the input of a rhythm method, and `voting` merges several leads' beats.
"""
