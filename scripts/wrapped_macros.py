"""The DuckDB and dbt macros around the bodies of `macro_bodies`."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from macro_bodies import KEYS, LISTS, WITH_LOSS, Body, Macro, macros, shared_pieces
from sqlglot import exp

from credframe.engines.sql.dialects import DIALECTS

DUCKDB_HELPERS = """
CREATE OR REPLACE MACRO credframe_list(names) AS CASE
  WHEN names IS NULL THEN []::VARCHAR[]
  WHEN typeof(names) LIKE '%[]' THEN TRY_CAST(names::VARCHAR AS VARCHAR[])
  ELSE [names::VARCHAR] END;
CREATE OR REPLACE MACRO credframe_joined(parts, separator) AS coalesce(list_aggr(parts, 'string_agg', separator), '');
CREATE OR REPLACE MACRO credframe_column(name, absent) AS if(name IS NULL, absent, credframe_name(name));
CREATE OR REPLACE MACRO credframe_number(value, least, whole, problem) AS
  if(coalesce(value::DOUBLE > least::DOUBLE AND isfinite(value::DOUBLE) AND (NOT whole OR value::DOUBLE % 1 = 0), false), value::DOUBLE::VARCHAR, error('credframe: ' || problem));
CREATE OR REPLACE MACRO credframe_packed(names) AS CASE len(names) WHEN 0 THEN '''all''' WHEN 1 THEN credframe_name(names[1])
  ELSE credframe_joined(list_transform(names, lambda name: 'replace(' || credframe_name(name) || '::VARCHAR, ''/'', ''//'')'), ' || '' / '' || ') END;

-- `keys` are lists of the user's columns, under the names `roles` in the prepared table.
CREATE OR REPLACE MACRO credframe_wrapped(source, roles, keys, columns, body, outputs, refuse) AS concat(
  'WITH prepared AS (SELECT ',
  credframe_joined(list_transform(keys, lambda names, n: credframe_packed(names) || ' AS ' || credframe_name(roles[n]) || ', '), ''),
  credframe_joined(list_transform(flatten(keys), lambda name, n: credframe_name(name) || ' AS key_' || n || ', '), ''),
  columns, ' FROM ', credframe_table(source), '), fitted AS (', body, '), unpacked AS (SELECT DISTINCT ',
  credframe_joined(list_transform(roles, lambda role: credframe_name(role)), ', '), ', COLUMNS(''^key_'') FROM prepared) SELECT ',
  credframe_joined(list_transform(flatten(keys), lambda name, n: 'unpacked.key_' || n || ' AS ' || credframe_name(name) || ', '), ''),
  outputs, ' FROM fitted JOIN unpacked USING (', credframe_joined(list_transform(roles, lambda role: credframe_name(role)), ', '), ')',
  if(refuse, ' WHERE CASE WHEN note LIKE ''Too little data%'' THEN error(''credframe: '' || note) ELSE true END', ''));
"""


def _prepared(
    macro: Macro, column: Callable[[str, str], str], either: Callable[[str, str, str], str]
) -> list[tuple[str, str]]:
    """Each further column of `prepared`. `column` writes an argument's column or what stands for it, and `either` chooses."""
    weight = column("weight", "1") if "weight" in macro.columns else "1"
    timed = "regression" in macro.name
    absent = {"period": "NULL" if timed else "ROW_NUMBER() OVER ()", "weight": "1", "weights": "1", "claims": weight}
    found = [
        (name, column(name, absent.get(name, "NULL")))
        for name in macro.columns
        if name not in ("ratio", "origin", "claims")
    ]
    if macro.switch == "likelihood":
        found.append(("ratio", either("loss", "NULL", column("ratio", "NULL"))))
    elif "ratio" in macro.columns:  # one body serves both, as an amount
        amount = either("loss", column("loss", "NULL"), f"{column('ratio', 'NULL')} * COALESCE({weight}, 1) * 1e0")
        found = [(name, amount if name == "loss" else value) for name, value in found]
    return found + [("claims", either("claims", column("claims", "NULL"), weight))] * ("claims" in macro.columns)


def _roles(macro: Macro, body: Body) -> list[tuple[str, str, int | None]]:
    """Each key of the body, with the argument that gives it, and its place in that if it has one."""
    own = [(f"level{n}", "levels", n) for n in range(1, body.when + 1)] if macro.switch == "levels" else []
    return [
        *((name, name, None) for name in KEYS if name in macro.defaults),
        *own,
        *[("origin", "origin", None)] * ("origin" in macro.columns),
    ]


def _outputs(macro: Macro, body: Body, quote: Callable[[str], str], named: Callable[[str, int], str]) -> str:
    """`named` writes the user's name of a level or a ratio, inside a quoted name."""
    stem = LISTS[macro.switch][0] if macro.switch in LISTS else "(?!)"

    def renamed(name: str) -> str:
        return re.sub(rf"(?i){stem}([0-9])", lambda found: named(str(macro.switch), int(found[1])), quote(name))

    return ", ".join(f"fitted.{name if name == 'note' else quote(name)} AS {renamed(name)}" for name in body.outputs)


def _only(body: Body) -> str:
    return f"this likelihood takes only {' and '.join(body.numbers)}"


def _sql_default(value: Any) -> str:
    return "NULL" if value is None else f"'{value}'" if isinstance(value, str) else repr(value)


def duckdb_text() -> str:
    listed = macros()
    bodies = {(macro.name, body.when): body for macro in listed for body in macro.bodies("duckdb")}
    pieces, made_of = shared_pieces(bodies)
    text = "".join(
        f"\nCREATE OR REPLACE MACRO credframe_stages_{n}() AS $${piece}$$;\n" for n, piece in enumerate(pieces)
    )
    for macro in listed:
        cases = [
            (body.when, _duckdb_call(macro, body, made_of[key])) for key, body in bodies.items() if key[0] == macro.name
        ]
        chosen = cases[0][1]
        if macro.switch:
            subject = f'len(credframe_list("{macro.switch}"))' if macro.switch in LISTS else f'"{macro.switch}"'
            subject += f""" || if("loss" IS NULL, '', '{WITH_LOSS}')""" * (macro.switch == "likelihood")
            branches = "".join(f"\n  WHEN {_sql_default(when)} THEN {call}" for when, call in cases)
            chosen = f"CASE {subject}{branches}\n  ELSE error('credframe: {macro.switch} takes {macro.choices}') END"
        if "ratio" in macro.columns:
            chosen = f"""if("loss" IS NOT NULL AND "ratio" <> 'ratio', error('credframe: give ratio or loss, not both'), {chosen})"""
        parameters = ", ".join(
            ["source", *(f'"{name}" := {_sql_default(value)}' for name, value in macro.defaults.items())]
        )
        text += f"\nCREATE OR REPLACE MACRO {macro.name}({parameters}) AS TABLE\nFROM query({chosen});\n"
    return text


def _duckdb_call(macro: Macro, body: Body, pieces: Sequence[int]) -> str:
    def quote(name: str) -> str:
        return f'"{name}"'

    def column(name: str, absent: str) -> str:
        return f"""$$ || credframe_column("{name}", '{absent}') || $$"""

    def either(name: str, given: str, otherwise: str) -> str:
        return f'$$ || if("{name}" IS NULL, $${otherwise}$$, $${given}$$) || $$'

    def named(argument: str, n: int) -> str:
        return f"""$$ || replace(credframe_list("{argument}")[{n}], '"', '""') || $$"""

    roles, columns = _roles(macro, body), _prepared(macro, column, either)
    columns += (
        [(f"ratio{n}", f'"{named("ratios", n)}"') for n in range(1, body.when + 1)] if macro.switch == "ratios" else []
    )
    keys = ", ".join(f'credframe_list("{argument}")' + (f"[{n}:{n}]" if n else "") for _, argument, n in roles)
    text = f"concat({', '.join(f'credframe_stages_{n}()' for n in pieces)})"
    for name, bound in body.numbers.items():
        checked = f"""credframe_number("{name}", '{bound.above}', {bound.whole}, '{name} takes {bound}')"""
        text = f"replace({text}, '@{name}@', {checked})"
    if others := [f'"{name}"' for name in macro.numbers if name not in body.numbers]:
        text = f"if(coalesce({', '.join(others)}) IS NULL, {text}, error('credframe: {_only(body)}'))"
    refuse = '"by" IS NULL' if macro.model.family == "credibility" else "false"
    prepared = ", ".join(f"{value} AS {quote(name)}" for name, value in columns)
    return f"credframe_wrapped(source, {[role for role, _, _ in roles]}, [{keys}], $${prepared}$$, {text}, $${_outputs(macro, body, quote, named)}$$, {refuse})"


def dbt_dialect(dialect: str) -> str:
    """The bodies, and the wrapper in this dialect's words."""
    listed, engine = macros(), DIALECTS[dialect]
    bodies = {(macro.name, body.when): body for macro in listed for body in macro.bodies(dialect)}
    pieces, made_of = shared_pieces(bodies)
    as_text, fail = exp.DataType.build("text").sql(dialect), engine.fail(exp.column("note")).sql(dialect)
    text = f"""
{{% macro {dialect}_wrapped(relation, roles, keys, columns, body, outputs, refuse) %}}
{{%- set name = credframe.{dialect}_name -%}}
{{%- set every = keys | sum(start=[]) -%}}
WITH prepared AS (SELECT
{{% for names in keys %}}{{% for each in names %}}{{% if names | length > 1 %}}REPLACE(CAST({{{{ name(each) }}}} AS {as_text}), '/', '//'){{{{ " || ' / ' || " if not loop.last }}}}{{% else %}}{{{{ name(each) }}}}{{% endif %}}{{% else %}}'all'{{% endfor %}} AS {{{{ name(roles[loop.index0]) }}}},
{{% endfor %}}{{% for each in every %}}{{{{ name(each) }}}} AS key_{{{{ loop.index }}}}, {{% endfor %}}{{{{ columns }}}}
FROM {{{{ relation }}}}),
fitted AS ({{{{ body }}}}),
unpacked AS (SELECT DISTINCT {{% for role in roles %}}{{{{ name(role) }}}}, {{% endfor %}}{{% for each in every %}}key_{{{{ loop.index }}}}{{{{ ", " if not loop.last }}}}{{% endfor %}} FROM prepared)
SELECT {{% for each in every %}}unpacked.key_{{{{ loop.index }}}} AS {{{{ name(each) }}}}, {{% endfor %}}{{{{ outputs }}}}
FROM fitted JOIN unpacked ON {{% for role in roles %}}fitted.{{{{ name(role) }}}} = unpacked.{{{{ name(role) }}}}{{{{ " AND " if not loop.last }}}}{{% endfor %}}
{{% if refuse %}}WHERE CASE WHEN note LIKE 'Too little data%' THEN {fail} ELSE TRUE END{{% endif %}}
{{% endmacro %}}
"""
    text += "".join(
        f"\n{{% macro {dialect}_stages_{n}() %}}{piece}{{% endmacro %}}\n" for n, piece in enumerate(pieces)
    )
    for macro in listed:
        own = [(body, made_of[key]) for key, body in bodies.items() if key[0] == macro.name]
        subject = f"(credframe.listed({macro.switch}) | length)" if macro.switch in LISTS else macro.switch
        if macro.switch == "likelihood":
            subject = f"(likelihood ~ ('' if loss is none else '{WITH_LOSS}'))"
        calls = "".join(
            f"{{% {'el' * bool(n)}if {f'{subject} == {body.when!r}' if subject else 'true'} %}}{_dbt_call(macro, body, parts, dialect)}"
            for n, (body, parts) in enumerate(own)
        )
        calls += (
            f"{{% else %}}{refuse_if('true', f'{macro.switch} takes {macro.choices}')}" * bool(subject) + "{% endif %}"
        )
        text += (
            f"\n{{% macro {dialect}_{macro.name}(relation, {', '.join(macro.defaults)}) %}}{calls}{{% endmacro %}}\n"
        )
    return text


def _dbt_call(macro: Macro, body: Body, pieces: Sequence[int], dialect: str) -> str:
    def quote(name: str) -> str:
        return DIALECTS[dialect].identifier(name).sql(dialect)

    def column(name: str, absent: str) -> str:
        return f"{{{{ '{absent}' if {name} is none else credframe.{dialect}_name({name}) }}}}"

    def either(name: str, given: str, otherwise: str) -> str:
        return f"{{% if {name} is none %}}{otherwise}{{% else %}}{given}{{% endif %}}"

    def named(argument: str, n: int) -> str:
        return f"{{{{ credframe.{dialect}_name(credframe.listed({argument})[{n - 1}])[1:-1] }}}}"

    roles, columns = _roles(macro, body), _prepared(macro, column, either)
    columns += (
        [(f"ratio{n}", f"{{{{ credframe.{dialect}_name(ratios[{n - 1}]) }}}}") for n in range(1, body.when + 1)]
        if macro.switch == "ratios"
        else []
    )
    keys = ", ".join(f"credframe.listed({argument})" + (f"[{n - 1}:{n}]" if n else "") for _, argument, n in roles)
    text = "(" + " ~ ".join(f"credframe.{dialect}_stages_{n}()" for n in pieces) + ")"
    text += "".join(f" | replace('@{name}@', {name} | float)" for name in body.numbers)
    checks = "".join(
        refuse_if(
            f"{name} is not number"
            + f" or {name} <= {bound.above}" * math.isfinite(bound.above)
            + f" or {name} % 1" * bound.whole,
            f"{name} takes {bound}",
        )
        for name, bound in body.numbers.items()
    )
    others = [f"{name} is not none" for name in macro.numbers if name not in body.numbers]
    checks += refuse_if(" or ".join(others), _only(body)) * bool(others)
    refuse = "by is none" if macro.model.family == "credibility" else "false"
    return (
        f"\n{checks}{{% set columns %}}{', '.join(f'{value} AS {quote(name)}' for name, value in columns)}{{% endset %}}"
        f"\n{{% set outputs %}}{_outputs(macro, body, quote, named)}{{% endset %}}"
        f"\n{{{{ credframe.{dialect}_wrapped(relation, {[role for role, _, _ in roles]}, [{keys}], columns, {text}, outputs, {refuse}) }}}}\n"
    )


def refuse_if(condition: str, message: str) -> str:
    return (
        f'  {{%- if {condition} -%}}{{{{ exceptions.raise_compiler_error("credframe: {message}") }}}}{{%- endif -%}}\n'
    )


def dbt_entries(adapters: Mapping[str, str]) -> str:
    text = "\n{% macro listed(names) %}{{ return([] if names is none else [names] if names is string else names | list) }}{% endmacro %}\n"
    for macro in macros():
        checks = refuse_if("target.type not in dialects", "this adapter is not supported")
        if macro.switch == "cumulative":
            checks += refuse_if(f"{macro.switch} is not boolean", f"{macro.switch} takes true or false")
        if "ratio" in macro.columns:
            checks += refuse_if("loss is not none and ratio not in ('ratio', none)", "give ratio or loss, not both")
        every = " + ".join(f"credframe.listed({name})" for name in (*macro.takes(*KEYS, *LISTS), *macro.columns))
        checks += f"  {{%- do credframe.check_names({every}) -%}}\n"
        dialects = ", ".join(f"'{adapter}': credframe.{dialect}_{macro.name}" for adapter, dialect in adapters.items())
        parameters = ", ".join(["relation", *(f"{name}={value!r}" for name, value in macro.defaults.items())])
        text += f"\n{{% macro {macro.name}({parameters}) %}}\n  {{%- set dialects = {{{dialects}}} -%}}\n{checks}  {{{{ dialects[target.type](relation, {', '.join(macro.defaults)}) }}}}\n{{% endmacro %}}\n"
    return text
