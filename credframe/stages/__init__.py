"""What the models share, in the order that data meets it.

`intake` checks and renames, there and back; `experience` reduces to one row a risk; `known` supplies given parameters;
`estimators`, `fixed_point` and `vectors` estimate and blend. The rest are expressions.
"""
