"""A workspace: its paths, how one is made, its servers, and the hashes of its code."""
