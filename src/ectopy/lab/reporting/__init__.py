"""The tables that people read, made from `reports/results.csv`.

- `results` looks up metrics in that file, and formats them.
- `leaderboard` ranks each task's methods.
- `paired` shows how two models compare on the same patients.
- `comparison` sets the papers' results beside ours.
"""
