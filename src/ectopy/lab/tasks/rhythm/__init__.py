"""The task on rhythms over time: its data on disk, its bench, its metrics and its serving."""
