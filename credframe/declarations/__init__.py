"""What a model says of itself, once, and what each of its results says of itself."""
