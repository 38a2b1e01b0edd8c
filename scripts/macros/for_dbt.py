"""The dbt package's macros: those that users call, and for each dialect those that write its SQL."""

from dataclasses import dataclass

from rendering import render
from sqlglot import exp

from credframe.declarations.macro import ColumnList, Number, Switch
from credframe.engines.sql.dialects import DIALECTS
from macros.arguments import ModelMacro, macros_with_options, passing_macros, wrapped_macros
from macros.bodies import WITH_LOSS, Body, SharedStages, number_error, shared_stages
from macros.choices import Choice, Template, fill, template_of, with_lines_joined
from macros.wrapping import TOO_LITTLE_DATA_PATTERN, Key, keys_of, output_columns, prepared_columns

DIALECT_OF_ADAPTER = {name: name for name in DIALECTS} | {
    adapter: name for name, dialect in DIALECTS.items() for adapter in dialect.other_dbt_adapters
}
"""By dbt's `target.type`."""


def _printed(expression: str) -> str:
    """Jinja's {{ expression }}."""
    return "{{ " + expression + " }}"


def _statement(words: str) -> str:
    """Jinja's {% statement %}."""
    return "{% " + words + " %}"


def _if_else(test: str, if_true: str, if_false: str) -> str:
    return _statement(f"if {test}") + if_true + _statement("else") + if_false + _statement("endif")


# The macros that users call


def entry_points() -> str:
    """Each checks its arguments, and hands them to the macro of the adapter's dialect."""
    return render(
        "dbt/entry_points.sql",
        adapters=DIALECT_OF_ADAPTER,
        macros_with_options=macros_with_options(),
        passing_macros=passing_macros(),
        wrapped_macros=wrapped_macros(),
        arguments_on_prepared=_arguments_on_prepared,
        usual_outputs=_usual_outputs,
        takes_true_or_false=_takes_true_or_false,
        column_arguments=_column_arguments,
    )


def _arguments_on_prepared(macro: ModelMacro) -> list[str]:
    """In `prepared`, each column has its argument's name."""
    arguments = []
    for name in macro.arguments:
        if name in macro.keys:
            arguments.append(f"'{name}'")
        elif name in macro.columns:
            arguments.append(f"{name} and '{name}'")
        else:
            arguments.append(name)
    return arguments


def _usual_outputs(macro: ModelMacro) -> list[str]:
    names = [column.name for column in macro.model.columns if not column.optional]
    return [f"fitted.{name}" for name in (*names, "note")]


def _takes_true_or_false(macro: ModelMacro) -> bool:
    return isinstance(macro.switch, Switch) and all(isinstance(case.value, bool) for case in macro.switch.cases)


def _column_arguments(macro: ModelMacro) -> list[str]:
    """Every argument that names columns: first those that can take a list."""
    lists = set(macro.keys)
    if macro.column_list:
        lists.add(macro.column_list.name)
    return [name for name in macro.arguments if name in lists] + list(macro.columns)


# A dialect's quoting, and its macros with options


def quoting_and_macros_with_options(dialect: str) -> str:
    quoted_name = exp.to_identifier("x", quoted=True).sql(dialect)
    quoted_apostrophe = exp.Literal.string("'").sql(dialect)
    return render(
        "dbt/dialect.sql",
        dialect=dialect,
        folds=DIALECTS[dialect].identifier("x").name == "X",
        quote=quoted_name[0],
        escaped_apostrophe=quoted_apostrophe[1:-1],
        queries=[(macro, _template(template_of(macro, dialect))) for macro in macros_with_options()],
    )


def _template(template: Template) -> str:
    return "".join(_template_part(part) for part in with_lines_joined(template))


def _template_part(part: Choice | str) -> str:
    if isinstance(part, Choice):
        condition = part.condition
        test = f"== '{condition.word}'" if condition.word else "is not none"
        return _if_else(f"{condition.argument} {test}", _template(part.if_true), _template(part.if_false))
    return fill(
        part,
        table=_printed("relation"),
        as_name=lambda argument: _printed(f"name({argument})"),
        in_message=lambda argument: _printed(f"text({argument})"),
    )


# A dialect's wrapped macros


@dataclass(frozen=True)
class _Dbt:
    """The `Language` of the dbt macros."""

    dialect: str

    def quoted(self, name: str) -> str:
        return DIALECTS[self.dialect].identifier(name).sql(self.dialect)

    def column(self, argument: str, otherwise: str) -> str:
        return _printed(f"'{otherwise}' if {argument} is none else {self._quoted_by_dbt(argument)}")

    def either(self, argument: str, given: str, absent: str) -> str:
        return _if_else(f"{argument} is none", absent, given)

    def listed_column(self, argument: str, position: int) -> str:
        return _printed(self._quoted_by_dbt(f"{argument}[{position - 1}]"))

    def listed_name(self, argument: str, position: int) -> str:
        quoted = self._quoted_by_dbt(f"credframe.listed({argument})[{position - 1}]")
        return _printed(f"{quoted}[1:-1]")

    def _quoted_by_dbt(self, name: str) -> str:
        return f"credframe.{self.dialect}_name({name})"


@dataclass(frozen=True)
class _Refusal:
    condition: str
    message: str


@dataclass(frozen=True)
class _Branch:
    """What a macro does in one case of its switch. All but the names are Jinja."""

    condition: str
    refusals: list[_Refusal]
    key_names: list[str]
    key_columns: list[str]
    columns: str
    query: str
    outputs: str


def wrapped_macros_in(dialect: str) -> str:
    macros = wrapped_macros()
    stages = shared_stages(macros, dialect)
    macros_and_branches = []
    for macro in macros:
        branches = [_branch(body, stages, dialect) for body in stages.bodies_of(macro)]
        macros_and_branches.append((macro, branches))
    return render(
        "dbt/wrapped_macros.sql",
        dialect=dialect,
        text_type=exp.DataType.build("text").sql(dialect),
        too_little_data=TOO_LITTLE_DATA_PATTERN,
        fail_with_the_note=DIALECTS[dialect].fail(exp.column("note")).sql(dialect),
        runs=stages.runs,
        macros_and_branches=macros_and_branches,
    )


def _branch(body: Body, stages: SharedStages, dialect: str) -> _Branch:
    keys = keys_of(body)
    return _Branch(
        condition=_is_chosen(body),
        refusals=_refusals(body),
        key_names=[key.name for key in keys],
        key_columns=[_key_columns(key) for key in keys],
        columns=prepared_columns(body, _Dbt(dialect)),
        query=_body_with_its_numbers(body, stages, dialect),
        outputs=output_columns(body, _Dbt(dialect)),
    )


def _is_chosen(body: Body) -> str:
    switch = body.macro.switch
    if switch is None:
        return "true"
    if isinstance(switch, ColumnList):
        value = f"(credframe.listed({switch.name}) | length)"
    elif switch.checks_values_as_given:
        value = f"({switch.name} ~ ('' if loss is none else '{WITH_LOSS}'))"
    else:
        value = switch.name
    return f"{value} == {body.variant.chosen_by!r}"


def _refusals(body: Body) -> list[_Refusal]:
    refusals = [_Refusal(_is_out_of_bounds(number), number_error(number)) for number in body.variant.numbers]
    if body.unused_numbers:
        any_is_given = " or ".join(f"{name} is not none" for name in body.unused_numbers)
        refusals.append(_Refusal(any_is_given, body.unused_numbers_error))
    return refusals


def _is_out_of_bounds(number: Number) -> str:
    faults = [f"{number.name} is not number"]
    if number.above is not None:
        faults.append(f"{number.name} <= {number.above}")
    if number.whole:
        faults.append(f"{number.name} % 1")
    return " or ".join(faults)


def _key_columns(key: Key) -> str:
    columns = f"credframe.listed({key.argument})"
    if key.position is None:
        return columns
    return f"{columns}[{key.position - 1}:{key.position}]"


def _body_with_its_numbers(body: Body, stages: SharedStages, dialect: str) -> str:
    runs = " ~ ".join(f"credframe.{dialect}_stages_{place}()" for place in stages.of_body[body])
    query = f"({runs})"
    for number in body.variant.numbers:
        query += f" | replace('@{number.name}@', {number.name} | float)"
    return query
