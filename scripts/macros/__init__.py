"""The DuckDB macros and the dbt package, written from each model's `Macro` declaration.

- `arguments` works out all the arguments of a model's macro.
- `bodies` writes the model's query on a table `prepared`, and `wrapping` says how the user's table becomes that one.
- `choices` serves the models with options, whose macros read the user's table directly.
- `for_duckdb` and `for_dbt` put these into the two languages, by way of the files in scripts/templates.
"""
