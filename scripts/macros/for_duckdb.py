"""The DuckDB macros. Each builds its query as text, and runs that with DuckDB's `query` function."""

from rendering import render

from credframe.declarations.macro import ColumnList
from macros.arguments import Default, ModelMacro, macros_with_options, passing_macros, wrapped_macros
from macros.bodies import WITH_LOSS, Body, SharedStages, number_error, shared_stages
from macros.choices import SOURCE, Choice, Template, fill, template_of, with_lines_joined
from macros.wrapping import TOO_LITTLE_DATA_PATTERN, Key, keys_of, output_columns, prepared_columns

_DIALECT = "duckdb"


def script() -> str:
    """The statements that define every macro."""
    statements = [render("duckdb/helpers.sql", too_little_data=TOO_LITTLE_DATA_PATTERN)]
    statements += [_macro_with_options(macro) for macro in macros_with_options()]
    statements += [_passing_macro(macro, receiver) for macro, receiver in passing_macros()]

    macros = wrapped_macros()
    stages = shared_stages(macros, _DIALECT)
    for place, run in enumerate(stages.runs):
        statements.append(f"CREATE OR REPLACE MACRO credframe_stages_{place}() AS {_text(run)};\n")
    statements += [_wrapped_macro(macro, stages) for macro in macros]
    return "\n".join(statements)


def _name(name: str) -> str:
    return f'"{name}"'


def _text(text: str) -> str:
    """Text in dollar quotes, inside which nothing has to be escaped."""
    return f"$${text}$$"


def _spliced(expression: str) -> str:
    """An expression's value, in the middle of text in dollar quotes."""
    return f"$$ || {expression} || $$"


def _literal(value: Default) -> str:
    if value is None:
        return "NULL"
    if isinstance(value, str):
        return f"'{value}'"
    return repr(value)


def _error(message: str) -> str:
    return f"error('credframe: {message}')"


def _as_list(argument: str) -> str:
    return f"credframe_list({_name(argument)})"


def _table_macro(macro: ModelMacro, source: str) -> str:
    parameters = [f"{_name(name)} := {_literal(default)}" for name, default in macro.defaults.items()]
    return f"CREATE OR REPLACE MACRO {macro.name}(source, {', '.join(parameters)}) AS TABLE\nFROM {source};\n"


# Macros with options


def _macro_with_options(macro: ModelMacro) -> str:
    """A private macro that writes the query, and the public one that checks the arguments and runs it."""
    parameters = ", ".join(_name(name) for name in macro.arguments)
    query = _template(template_of(macro, _DIALECT))
    writer = f"CREATE OR REPLACE MACRO credframe_{macro.name}(source, {parameters}) AS {query};\n"
    checked_query = render(
        "duckdb/checked_query.sql",
        macro=macro,
        on_the_users_table=[_argument_on_the_users_table(macro, name) for name in macro.arguments],
        on_prepared=[_argument_on_prepared(macro, name) for name in macro.arguments],
    )
    return writer + "\n" + _table_macro(macro, f"query({checked_query.rstrip()})")


def _argument_on_the_users_table(macro: ModelMacro, name: str) -> str:
    return f"{_as_list(name)}[1]" if name in macro.keys else _name(name)


def _argument_on_prepared(macro: ModelMacro, name: str) -> str:
    """In `prepared`, each column has its argument's name."""
    if name in macro.keys:
        return f"'{name}'"
    if name in macro.columns:
        return f"if({_name(name)} IS NULL, NULL, '{name}')"
    return _name(name)


def _template(template: Template) -> str:
    parts = [_template_part(part) for part in with_lines_joined(template)]
    if not parts:
        return "''"
    if len(parts) == 1:
        return parts[0]
    return f"concat({', '.join(parts)})"


def _template_part(part: Choice | str) -> str:
    if isinstance(part, Choice):
        condition = part.condition
        test = f"= '{condition.word}'" if condition.word else "IS NOT NULL"
        return f"if({_name(condition.argument)} {test}, {_template(part.if_true)}, {_template(part.if_false)})"
    filled = fill(
        part,
        table=_spliced(f"credframe_table({_name(SOURCE)})"),
        as_name=lambda argument: _spliced(f"credframe_name({_name(argument)})"),
        in_message=lambda argument: _spliced(f"credframe_text({_name(argument)})"),
    )
    return _text(filled)


def _passing_macro(macro: ModelMacro, receiver: ModelMacro) -> str:
    passed = []
    for name in receiver.arguments:
        value = _name(name) if name in macro.arguments else "NULL"
        passed.append(f"{_name(name)} := {value}")
    return _table_macro(macro, f"{receiver.name}(source, {', '.join(passed)})")


# Wrapped macros


class _DuckDB:
    """The `Language` of the DuckDB macros. What it writes stands inside text in dollar quotes."""

    def quoted(self, name: str) -> str:
        return _name(name)

    def column(self, argument: str, otherwise: str) -> str:
        return _spliced(f"credframe_column({_name(argument)}, '{otherwise}')")

    def either(self, argument: str, given: str, absent: str) -> str:
        return _spliced(f"if({_name(argument)} IS NULL, {_text(absent)}, {_text(given)})")

    def listed_column(self, argument: str, position: int) -> str:
        return _name(self.listed_name(argument, position))

    def listed_name(self, argument: str, position: int) -> str:
        return _spliced(f"""replace({_as_list(argument)}[{position}], '"', '""')""")


def _wrapped_macro(macro: ModelMacro, stages: SharedStages) -> str:
    query = _chosen_query(macro, stages)
    if "ratio" in macro.columns:
        both_are_given = """"loss" IS NOT NULL AND "ratio" <> 'ratio'"""
        query = f"if({both_are_given}, {_error('give ratio or loss, not both')}, {query})"
    return _table_macro(macro, f"query({query})")


def _chosen_query(macro: ModelMacro, stages: SharedStages) -> str:
    bodies = stages.bodies_of(macro)
    if macro.switch is None:
        return _wrapped_query(bodies[0], stages)
    lines = [f"CASE {_switch_value(macro)}"]
    for body in bodies:
        lines.append(f"  WHEN {_literal(body.variant.chosen_by)} THEN {_wrapped_query(body, stages)}")
    lines.append(f"  ELSE {_error(macro.switch_error)} END")
    return "\n".join(lines)


def _switch_value(macro: ModelMacro) -> str:
    assert macro.switch is not None
    if isinstance(macro.switch, ColumnList):
        return f"len({_as_list(macro.switch.name)})"
    if macro.checks_values_as_given:
        return f"""{_name(macro.switch.name)} || if("loss" IS NULL, '', '{WITH_LOSS}')"""
    return _name(macro.switch.name)


def _wrapped_query(body: Body, stages: SharedStages) -> str:
    keys = keys_of(body)
    key_names = [key.name for key in keys]
    key_columns = ", ".join(_key_columns(key) for key in keys)
    columns = _text(prepared_columns(body, _DuckDB()))
    query = _body_with_its_numbers(body, stages)
    outputs = _text(output_columns(body, _DuckDB()))
    refuse = '"by" IS NULL' if body.macro.refuses_too_little_data else "false"
    return f"credframe_wrapped(source, {key_names}, [{key_columns}], {columns}, {query}, {outputs}, {refuse})"


def _key_columns(key: Key) -> str:
    if key.position is None:
        return _as_list(key.argument)
    return f"{_as_list(key.argument)}[{key.position}:{key.position}]"


def _body_with_its_numbers(body: Body, stages: SharedStages) -> str:
    runs = ", ".join(f"credframe_stages_{place}()" for place in stages.of_body[body])
    query = f"concat({runs})"
    for number in body.variant.numbers:
        least = "-inf" if number.above is None else number.above
        checked = f"credframe_number({_name(number.name)}, '{least}', {number.whole}, '{number_error(number)}')"
        query = f"replace({query}, '@{number.name}@', {checked})"
    if not body.unused_numbers:
        return query
    unused = ", ".join(_name(name) for name in body.unused_numbers)
    return f"if(coalesce({unused}) IS NULL, {query}, {_error(body.unused_numbers_error)})"
