"""The tables that people read, made from `reports/results.csv`.

- `results` looks up metrics in that file, and formats them.
- `leaderboard` ranks each task's methods.
- `comparison` sets the papers' results beside ours.
"""
