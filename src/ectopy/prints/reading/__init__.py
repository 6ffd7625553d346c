"""Finding a printed 12-lead ECG in a scan or a photo."""
