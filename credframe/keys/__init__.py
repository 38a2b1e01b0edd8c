"""What makes a class: the bands of a number, the terms of a model, and when two keys are the same."""
