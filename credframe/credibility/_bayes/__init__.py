"""Exact Bayes: `conjugates` has the pairs of prior and likelihood, and `model` is the call."""
