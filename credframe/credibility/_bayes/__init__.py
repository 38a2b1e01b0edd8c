"""Exact Bayes: `model` is the call, and `likelihoods` finds among the `conjugates` the pair that it asks for."""
