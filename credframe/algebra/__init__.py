"""Algebra on columns: the formulas that models share, small matrices, and credibility for a vector."""
