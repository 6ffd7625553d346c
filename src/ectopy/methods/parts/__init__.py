"""What several methods share: features, networks, trees, sampling and calibration."""
