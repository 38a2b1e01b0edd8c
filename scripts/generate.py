"""Write the files that are made from the models and schemas: `python scripts/generate.py`."""

import json
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

import contracts
import macros
import wrapped_macros
import yaml
from contracts import contract

import credframe
from credframe import schemas
from credframe.engines.sql.dialects import DIALECTS
from credframe.jobs.job_file import job_schema

ROOT = Path(__file__).parent.parent


def _query(dialect: str) -> str:
    query = credframe.to_sql(macros.FULL.function, dialect=dialect, table="experience", period="period")
    return f"-- {macros.HEADER}\n{query};\n"


def generated() -> dict[str, Callable[[], str]]:
    """Each file's path, and what makes its text."""
    duckdb_macros = cache(macros.duckdb_macros)
    files: dict[str, Callable[[], str]] = {
        "credframe/macros.sql": duckdb_macros,
        "sql/duckdb_macros.sql": duckdb_macros,
        "sql/dbt/macros/credframe.sql": macros.dbt_entry,
        "sql/dbt/tests/generic/credframe.sql": contracts.dbt_tests,
    }
    for dialect in DIALECTS:
        files[f"sql/dbt/macros/{dialect}.sql"] = partial(macros.dbt_dialect, dialect)
        files[f"sql/dbt/macros/{dialect}_models.sql"] = lambda name=dialect: (
            f"{{# {macros.HEADER} #}}" + wrapped_macros.dbt_dialect(name)
        )
        files[f"sql/{dialect}/{macros.FULL.name}.sql"] = partial(_query, dialect)
    for schema in (getattr(schemas, name) for name in schemas.__all__):
        files[f"schemas/{schema.name}.json"] = lambda schema=schema: json.dumps(contract(schema), indent=2) + "\n"
        files[f"schemas/{schema.name}.yaml"] = lambda schema=schema: yaml.safe_dump(contract(schema), sort_keys=False)
    files["schemas/job.schema.json"] = lambda: json.dumps(job_schema(), separators=(",", ":")) + "\n"
    return files


if __name__ == "__main__":
    for name, make in generated().items():
        (ROOT / name).parent.mkdir(parents=True, exist_ok=True)
        (ROOT / name).write_text(make(), encoding="utf-8", newline="\n")
