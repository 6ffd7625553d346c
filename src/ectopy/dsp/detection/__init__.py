"""Finding the beats in a lead, and the segments that are too noisy to read."""
