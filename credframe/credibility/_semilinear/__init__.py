"""Semilinear credibility: `truncation` chooses a function, `coordinates` untangles several, `model` blends."""
