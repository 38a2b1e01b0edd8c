"""Deciding how each input is read, from all that the job goes on to do with it."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from credframe.declarations.shared import Role
from credframe.extracts._read import DEFAULT_ROLES
from credframe.jobs.job import Input, Job, Step, Use
from credframe.jobs.needs import Needs, needs_of


@dataclass(frozen=True)
class NamedColumns:
    """Read only the columns that the steps name. Whatever is wrong with the others does not matter."""

    needs: Needs
    steps: list[Step]
    is_rows: bool
    """As against the cells to price, which have only some of the columns."""

    @property
    def streams(self) -> bool:
        """Whether the file goes through its one step without being held in memory."""
        return self.is_rows and len(self.steps) == 1


@dataclass(frozen=True)
class AllColumns:
    """Read every column, as the table is queried, shown, or handed on with its rows."""

    roles: Mapping[str, Role]
    spellings: Collection[str]
    """A heading that differs from one of these only by case or spaces is read as it."""
    other_role: Role = "unknown"
    has_totals: bool = True
    """Whether it may have a row of totals to leave out."""


def is_stored_result(job: Job, data: Input) -> bool:
    return data.model is not None or any(use.takes_result for use in job.uses(data.name))


def named_keys(job: Job) -> set[str]:
    """The columns that any step or input names as a key."""
    all_roles = [needs_of(step).all_roles for step in job.steps] + [dict(data.roles) for data in job.inputs]
    keys = set()
    for roles in all_roles:
        keys |= {column for column, role in roles.items() if role == "key"}
    return keys


def plan_for(job: Job, data: Input, keys: Collection[str], looked_up: Mapping[str, Role]) -> NamedColumns | AllColumns:
    """`keys` are those of the whole job. `looked_up` are the columns to match with a stored fit, and their roles."""
    uses = job.uses(data.name)
    steps = [use.reader for use in uses if isinstance(use.reader, Step)]
    needs = Needs()
    for step in steps:
        needs = needs.including(needs_of(step))

    only_steps_read_it = bool(uses) and len(steps) == len(uses) and data.name not in job.shown
    if only_steps_read_it and not data.roles and all(step.reduces_one_table for step in steps):
        is_rows = any(use.argument == step.first_argument for use, step in zip(uses, steps, strict=True))
        return NamedColumns(needs, steps, is_rows)

    roles: dict[str, Role] = dict.fromkeys(keys, "key")
    roles |= looked_up
    roles |= needs.all_roles
    roles |= data.roles
    # A later step has its say on how a column is spelled, but not on its role: a query may first clean it.
    spellings = list(roles)
    for step in job.steps_after(data.name):
        spellings += needs_of(step).wanted

    goes_no_further = only_steps_read_it and all(step.model and not job.uses(step.name) for step in steps)
    if not goes_no_further:
        roles = _default_roles(spellings) | roles
        return AllColumns(roles, [*spellings, *roles])
    if all(_is_carried(use) for use in uses):
        return AllColumns(roles, spellings, other_role="key")
    return AllColumns(roles, spellings)


def _default_roles(spellings: Collection[str]) -> dict[str, Role]:
    """Of the columns with the models' default names, as the job spells them."""
    spelled = {name.casefold(): name for name in spellings}
    return {spelled.get(name, name): role for name, role in DEFAULT_ROLES.items()}


def _is_carried(use: Use) -> bool:
    step = use.reader
    return isinstance(step, Step) and step.model is not None and step.model.carries == use.argument
