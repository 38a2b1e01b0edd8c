"""What the models share, in the order that data meets it.

`intake` checks and renames; `experience` reduces to one row a risk; `known` supplies given parameters; `estimators`,
`fixed_point` and `vectors` estimate and blend; `result` names the answer. The rest are expressions.
"""
