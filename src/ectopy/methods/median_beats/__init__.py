"""`median-beats`, which digitizes a printed 12-lead ECG and classifies its median beats."""
