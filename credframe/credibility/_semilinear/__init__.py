"""Semilinear credibility, which predicts a risk's mean from functions of its ratios.

`model` is the call. `truncation` chooses a function if none is given, `moments` estimates the functions' covariances,
`coordinates` untangles several functions, `structure` settles each segment's parameters, and `premiums` blends.

Columns are numbered by value: 0 is the ratio itself, and the functions count from 1. Coordinates count from 0.
"""
