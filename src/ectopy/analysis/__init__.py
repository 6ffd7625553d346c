"""One recording in, labelled beats out."""
