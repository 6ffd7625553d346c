"""The `ectopy` command: its arguments and messages. The work is done in the other packages.

A command's docstring is its `--help` text. Each command imports what it needs when it runs, so that
`--help` stays fast.
"""
