"""One module for each stage of `dvc.yaml`. Each reads files, writes files, and logs them."""
