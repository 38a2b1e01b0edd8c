"""Credibility up and down a tree, which the hierarchical models share."""
