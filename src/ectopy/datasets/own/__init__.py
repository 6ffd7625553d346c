"""A user's own folder of annotated recordings."""
