"""Arguments and messages of the `ectopy` command."""
