"""Write the files that are made from the models and schemas: `python scripts/generate.py`."""

import json
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

import contracts
import pandera.polars as pa
import yaml
from macros import for_dbt, for_duckdb
from macros.arguments import ModelMacro, macros_with_options
from rendering import HEADER

import credframe
from credframe import schemas
from credframe.declarations import catalogue
from credframe.engines.sql.dialects import DIALECTS
from credframe.jobs.job_schema import job_schema

ROOT = Path(__file__).parent.parent

Files = dict[str, Callable[[], str]]
"""Each file's path, and what makes its text."""


def generated() -> Files:
    index: Files = {"credframe/declarations/index.json": catalogue.index_text}
    return index | _duckdb_files() | _dbt_files() | _query_files() | _schema_files()


def _duckdb_files() -> Files:
    script = cache(for_duckdb.script)
    return {"credframe/macros.sql": script, "sql/duckdb_macros.sql": script}


def _dbt_files() -> Files:
    files: Files = {
        "sql/dbt/macros/credframe.sql": for_dbt.entry_points,
        "sql/dbt/tests/generic/credframe.sql": contracts.dbt_tests,
    }
    for dialect in DIALECTS:
        files[f"sql/dbt/macros/{dialect}.sql"] = partial(for_dbt.quoting_and_macros_with_options, dialect)
        files[f"sql/dbt/macros/{dialect}_models.sql"] = partial(for_dbt.wrapped_macros_in, dialect)
    return files


def _query_files() -> Files:
    """Plain queries, for a reader to copy."""
    files: Files = {}
    for macro in macros_with_options():
        for dialect in DIALECTS:
            files[f"sql/{dialect}/{macro.name}.sql"] = partial(_plain_query, macro, dialect)
    return files


def _plain_query(macro: ModelMacro, dialect: str) -> str:
    query = credframe.to_sql(macro.model.function, dialect=dialect, table="experience", period="period")
    return f"-- {HEADER}\n{query};\n"


def _schema_files() -> Files:
    files: Files = {"schemas/job.schema.json": _job_schema_as_json}
    for name in schemas.__all__:
        schema = getattr(schemas, name)
        files[f"schemas/{schema.name}.json"] = partial(_contract_as_json, schema)
        files[f"schemas/{schema.name}.yaml"] = partial(_contract_as_yaml, schema)
    return files


def _job_schema_as_json() -> str:
    return json.dumps(job_schema(), separators=(",", ":")) + "\n"


def _contract_as_json(schema: pa.DataFrameSchema) -> str:
    return json.dumps(contracts.contract(schema), indent=2) + "\n"


def _contract_as_yaml(schema: pa.DataFrameSchema) -> str:
    return yaml.safe_dump(contracts.contract(schema), sort_keys=False)


def main() -> None:
    for name, make_text in generated().items():
        path = ROOT / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(make_text(), encoding="utf-8", newline="\n")


if __name__ == "__main__":
    main()
