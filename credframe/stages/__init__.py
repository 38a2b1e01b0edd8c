"""The stages that all models share, in the order that data meets them.

`arguments` and `intake` check and rename; `experience` reduces to one row a risk; `known` supplies given
parameters; `result` names the answer. `formulas`, `notes`, `matrices` and `calendar` are expressions.
"""
