"""The public databases on PhysioNet: their records, labels and splits."""
