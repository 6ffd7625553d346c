"""Drawing a 12-lead ECG on paper, and simulating scans and photos of it."""
