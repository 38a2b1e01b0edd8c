"""Multidimensional credibility: several ratios of one risk, each of which tells about the others."""
