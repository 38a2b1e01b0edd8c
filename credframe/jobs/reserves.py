"""Reserving from a file: a method, a view of one, or several side by side."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import polars as pl

from credframe.declarations.model import Model
from credframe.jobs.fit import run
from credframe.jobs.inputs import Input, Needs
from credframe.reserving import blend
from credframe.reserving._compare import arguments_for


def needs_of(methods: Sequence[Model], arguments: Mapping[str, Any]) -> Needs:
    """The columns that any of the methods reads."""
    first, *others = (Needs(method, arguments_for(method.function, arguments)) for method in methods)
    for other in others:
        first.include(other)
    return first


def several(function: Model, methods: Sequence[Model], data: Input, arguments: Mapping[str, Any]) -> pl.DataFrame:
    """`compare`, or the back-test, whose error is a share of any volume."""
    needs = needs_of(methods, arguments)
    if function.family == "diagnostics":
        needs.include(Needs(vars(blend)["declaration"], arguments_for(blend, arguments)))
    call = partial(function.function, models=[method.function for method in methods], **arguments)
    return run(call, data, needs, clock=(methods[0], arguments_for(methods[0].function, arguments)))
