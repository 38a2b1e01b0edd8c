"""What a model says of itself, once, for the command, SQL, macros, reports and stored results to read."""
