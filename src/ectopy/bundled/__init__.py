"""The trained models that come with ectopy, each in a folder named after its task."""
