"""Find the recordings in what a user names: a file, a folder, a zip archive or a gzip file.

`listing` lists them, and `inputs` unpacks each when its turn comes. `io.archives` has the limits.
"""
