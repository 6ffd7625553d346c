"""Find the recordings in what a user names: a file, a folder, a zip archive or a gzip file.

`inputs` lists them, and unpacks each when its turn comes. `archives` holds the limits on that.
"""
