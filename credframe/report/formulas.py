"""A model's check as a spreadsheet's formula."""

from collections.abc import Mapping

from credframe.engines import Expr

_FUNCTIONS = {"at_least": "MAX", "at_most": "MIN", "when": "IF"}
_OPERATORS = {"gt": ">", "add": "+", "sub": "-", "mul": "*", "truediv": "/"}
_PRECEDENCE = {"gt": 0, "add": 1, "sub": 1, "mul": 2, "truediv": 2}
ROW = "{row}"
"""Stands for the row's number in a formula."""


def formula(expression: Expr, letters: Mapping[str, str], outer_precedence: int = 0) -> str:
    """`letters` gives each column's letter in the sheet."""
    operation = expression.operation
    if operation == "col":
        return letters[expression.options["name"]] + ROW
    if operation == "lit":
        return repr(expression.options["value"])
    if operation in _FUNCTIONS:
        arguments = ",".join(formula(operand, letters) for operand in expression.operands)
        return f"{_FUNCTIONS[operation]}({arguments})"
    precedence = _PRECEDENCE[operation]
    left, right = expression.operands
    # The right side binds tighter, so that a - (b - c) keeps its brackets.
    written = formula(left, letters, precedence) + _OPERATORS[operation] + formula(right, letters, precedence + 1)
    if precedence < outer_precedence:
        return f"({written})"
    return written
