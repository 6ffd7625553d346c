"""Beat matching, metrics and intervals, as pure functions."""
