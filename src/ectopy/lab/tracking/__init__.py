"""MLflow: its store, the runs, the model registry, and the promotion rule."""
