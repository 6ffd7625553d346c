"""Running a trained model on a user's recording or picture, and writing the results.

Start at `analyze.py`, which sends each input to `analyze_beats.py`, `record.py` or `picture.py`.
`batch.py` does that for many inputs, and `study.py` writes their table and index page.
"""
