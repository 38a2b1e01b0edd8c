"""Time: periods on a time line, and the day of a valuation."""
