"""Downloading, verifying, simulating and splitting recordings."""
