"""Drawing an ECG on paper, and finding the page in a picture."""
