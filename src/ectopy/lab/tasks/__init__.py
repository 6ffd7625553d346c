"""What is classified, and how a method is trained and scored on it."""
