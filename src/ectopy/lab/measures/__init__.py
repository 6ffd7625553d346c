"""One file a measure, which `params.yaml` names under `measures` or `replications`."""
