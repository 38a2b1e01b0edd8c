"""The survey of a long triangle: how it counts time, where it ends, what looks wrong, and its full grid of cells.

It estimates nothing. `triangle.Triangle` runs it, and a reserving method starts from that one's `grid`.
"""
