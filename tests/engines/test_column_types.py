"""Every common type of a database's column, as a key and as a column that only passes through."""

from datetime import UTC, datetime

import duckdb
import polars as pl
import pytest
from engines import on
from support import close, expected, hachemeister

import credframe
from credframe import ColumnError, credibility, pricing

PREMIUMS = expected("hachemeister")["buhlmann_straub"]["unbiased"]["premium"]

KEYS = {
    "smallint": "risk",
    "text": "'r' || risk",
    "varchar(5)": "'r' || risk",
    "char(5)": "'r' || risk",
    "uuid": "repeat(risk::text, 32)",
    "grade": "'r' || risk",
    "code": "'r' || risk",
    "numeric(5,2)": "risk * 1.25",
    "numeric": "risk / 4.0",
    "real": "risk / 10.0",
    "float8": "risk / 10.0",
    "money": "risk * 1.25",
    "date": "'2020-01-0' || risk",
    "timestamp": "'2020-01-01 00:00:00.00000' || risk",
    "timestamptz": "'2020-01-01 00:00:00.00000' || risk",
    "time": "'10:00:0' || risk",
    "interval": "risk || ' year'",
    "inet": "'10.0.0.' || risk",
    "jsonb": "'[' || risk || ']'",
    "bytea": "'r' || risk",
    "int[]": "ARRAY[risk, 1]",
}
"""For each type, five values of it in the order of the risks."""

CARRIED = {
    "jsonb": """'{"a": 1.10, "b": null}'""",
    "json": """'{"b":1,  "a":2}'""",
    "interval": "'1 year 2 mons 00:00:01.5'",
    "uuid": "repeat('a', 32)",
    "bytea": r"'\x00ff'",
    "int[]": "'{1,NULL,3}'",
    "text[]": """'{"a,b",""}'""",
    "numeric(7,2)": "1.10",
    "numeric": "1 / 3.0",
    "money": "12.30",
    "real": "0.1",
    "float8": "'NaN'",
    "smallint": "7",
    "boolean": "true",
    "char(5)": "'ab'",
    "varchar(9)": "''",
    "text": r"""E'a\n"b",\\.'""",
    "grade": "'r2'",
    "date": "'2020-02-29'",
    "time": "'24:00'",
    "timetz": "'10:00:00+02'",
    "timestamp(3)": "'2020-01-01 10:00:00.123'",
    "timestamptz": "'2020-01-01 10:00:00.123456+02'",
    "inet": "'10.0.0.1/8'",
    "daterange": "'[2020-01-01,2021-01-01)'",
    "point": "'(1,2)'",
    "bit(3)": "'101'",
}


@pytest.fixture
def typed(warehouse):
    warehouse.execute("CREATE TYPE grade AS ENUM ('r1', 'r2', 'r3', 'r4', 'r5'); CREATE DOMAIN code AS char(4)")
    return warehouse


def test_every_type_as_a_key(typed, driver, subtests):
    rows_as_numbers = hachemeister()
    tariff = credibility.multiplicative(rows_as_numbers, factors="risk")
    by_tariff = pricing.price(rows_as_numbers.select("risk").unique().sort("risk"), tariff)["premium"]
    for number, (kind, key) in enumerate(KEYS.items()):
        with subtests.test(kind):
            typed.execute(f"CREATE TABLE t{number} AS SELECT CAST({key} AS {kind}) AS k, * FROM experience")
            rows = credframe.table(driver, f"t{number}")

            def priced(fit, rows=rows):
                return pricing.price(rows, fit).pl().filter(period=1).sort("risk")["premium"]

            fit = credibility.buhlmann_straub(rows, risk="k")
            close(priced(fit), PREMIUMS)
            fit.save(f"fit{number}")
            close(priced(credframe.table(driver, f"fit{number}")), PREMIUMS)
            credibility.multiplicative(rows, factors="k").save(f"tariff{number}")
            close(priced(credframe.table(driver, f"tariff{number}")), by_tariff)

            parts = {"by": "k", "risk": "period", "period": None}
            stored = credibility.structure(
                credibility.buhlmann_straub(rows, **parts, within_variance=5, between_variance=1)
            )
            reused = credibility.buhlmann_straub(rows, **parts, structure=stored).pl()
            close(reused["z"], reused["weight"] / (reused["weight"] + 5))


def test_money_is_an_amount_and_a_uuid_is_not(warehouse):
    warehouse.execute("ALTER TABLE experience ADD paid money, ADD id uuid")
    warehouse.execute("UPDATE experience SET paid = (ratio * weight)::numeric")
    rows = credframe.table(warehouse, "experience")
    close(credibility.buhlmann_straub(rows, loss="paid").pl()["premium"], PREMIUMS)
    with pytest.raises(ColumnError, match="'id' holds uuid"):
        credibility.buhlmann_straub(rows, loss="id")


def as_stored(connection, table, columns):
    """The types of the columns, and their values as the database writes them."""
    texts = ", ".join(f'CAST("{column}" AS text)' for column in columns)
    rows = connection.execute(f"SELECT {texts} FROM {table} ORDER BY risk").fetchall()
    if isinstance(connection, duckdb.DuckDBPyConnection):
        types = {name: kind for name, kind, *_ in connection.execute(f"DESCRIBE {table}").fetchall()}
    else:
        query = "SELECT attname, format_type(atttypid, atttypmod) FROM pg_attribute WHERE attrelid = %s::regclass"
        types = dict(connection.execute(query, [table]).fetchall())
    return [types[column] for column in columns], rows


def make_policies(connection, carried):
    cells = ", ".join(f'CAST({value} AS {kind}) AS "{kind}"' for kind, value in carried.items())
    connection.execute(f"CREATE TABLE policies AS SELECT 1 AS risk, {cells}; INSERT INTO policies (risk) VALUES (2)")
    return as_stored(connection, "policies", carried)


def run_pricing_job(command, folder, location):
    hachemeister().write_csv(folder / "in.csv")
    (folder / "job.toml").write_text(f"""
        tables.rows = {{ file = "in.csv" }}
        tables.policies = {{ database = "{location}", table = "policies" }}
        tables.fit = {{ use = "credibility.buhlmann_straub", data = "rows" }}
        tables.priced = {{ use = "pricing.price", policies = "policies", fit = "fit" }}
        tables.chosen = {{ query = "SELECT * FROM priced WHERE premium > 0" }}
        outputs.priced = {{ tables = "priced", database = "{location}", replace = true }}
        outputs.chosen = {{ tables = "chosen", database = "{location}", replace = true }}""")
    for _ in range(2):
        command("run", folder / "job.toml")


def test_every_type_passes_through_a_function(typed, driver):
    before = make_policies(typed, CARRIED)
    priced = pricing.price(credframe.table(driver, "policies"), credibility.buhlmann_straub(hachemeister()))
    priced.save("priced")
    assert as_stored(typed, "priced", CARRIED) == before
    fetched = priced.pl().sort("risk").select("jsonb", "interval", "bytea", "int[]").row(0)
    assert fetched == ('{"a": 1.10, "b": null}', "1 year 2 mons 00:00:01.5", b"\x00\xff", "{1,NULL,3}")


def test_every_type_passes_through_a_job(typed, command, tmp_path):
    before = make_policies(typed, CARRIED)
    run_pricing_job(command, tmp_path, "postgresql://")
    assert as_stored(typed, "priced", CARRIED) == before
    assert as_stored(typed, "chosen", CARRIED) == before


@pytest.mark.parametrize(
    ("kind", "values"),
    [
        ("numeric", ["12345678901234567", "1 / 3000000.0"]),
        ("numeric", ["12345678901234567", "'NaN'"]),
        ("numeric", ["1.10", "2.12345"]),
        ("numeric(60,2)", ["10::numeric ^ 50 + 0.01", "NULL"]),
        ("date", ["'infinity'", "'2024-02-29'"]),
        ("date", ["'0044-03-15 BC'", "NULL"]),
        ("timestamptz", ["'-infinity'", "'2024-01-01 00:30:00.5+02'"]),
    ],
)
def test_what_memory_cannot_hold_passes_through_a_job(warehouse, command, tmp_path, kind, values):
    warehouse.execute(f"CREATE TABLE policies (risk int, x {kind})")
    for risk, value in enumerate(values, 1):
        warehouse.execute(f"INSERT INTO policies VALUES ({risk}, {value})")
    run_pricing_job(command, tmp_path, "postgresql://")
    for table in ("priced", "chosen"):
        assert as_stored(warehouse, table, ["x"]) == as_stored(warehouse, "policies", ["x"])


def test_long_numbers_that_are_one_float_stay_apart_or_are_refused(warehouse, command, tmp_path):
    texts = ["12345678901234567", "12345678901234568", "NaN"]
    warehouse.execute("CREATE TABLE policies (risk int, x numeric)")
    for risk, text in enumerate(texts, 1):
        warehouse.execute("INSERT INTO policies VALUES (%s, %s)", [risk, text])
    credibility.buhlmann_straub(hachemeister()).write_csv("fit.csv")
    price = "price postgresql:// fit.csv --table policies"
    command(f"{price} --output-table priced")
    assert as_stored(warehouse, "priced", ["x"]) == (["numeric"], [(text,) for text in texts])
    assert "12345678901234567," in command(price).out
    command(f"{price} -o priced.csv")
    assert pl.read_csv("priced.csv", infer_schema=False).sort("risk")["x"].to_list() == texts
    assert "Column 'x' has 1 of its whole numbers" in command(f"{price} -o priced.parquet", fails=True).err
    (tmp_path / "job.toml").write_text("""
        tables.policies = { database = "postgresql://", table = "policies" }
        tables.turned = { query = "SELECT * FROM policies ORDER BY risk DESC" }
        outputs.turned = { tables = "turned", database = "postgresql://" }""")
    assert "too long to tell apart" in command("run", tmp_path / "job.toml", fails=True).err


def test_an_endless_date_is_text_in_memory_and_no_class_of_a_tariff(warehouse):
    warehouse.execute("CREATE TABLE open_ended AS SELECT *, 'infinity'::date AS valid_to FROM experience")
    rows = credframe.table(warehouse, "open_ended")
    with pytest.warns(credframe.CredibilityWarning, match="'valid_to' has a date"):
        assert rows.pl()["valid_to"][0] == "infinity"
    with pytest.raises(ColumnError, match="'valid_to' has a date that a model cannot use"):
        credibility.multiplicative(rows, factors=["risk", "valid_to"])


def test_duckdbs_endless_dates_are_written_to_files(command):
    with duckdb.connect("mart.duckdb") as connection:
        connection.execute("CREATE TABLE policies (risk int, since timestamp, until date)")
        connection.execute("INSERT INTO policies VALUES (1, '-infinity', 'infinity'), (2, NULL, '2024-02-29')")
    credibility.buhlmann_straub(hachemeister()).write_csv("fit.csv")
    for name, read in {"out.csv": pl.read_csv, "out.jsonl": pl.read_ndjson, "out.xlsx": pl.read_excel}.items():
        command(f"price mart.duckdb fit.csv --table policies -o {name}")
        assert read(name).sort("risk")["since", "until"].rows() == [("-infinity", "infinity"), (None, "2024-02-29")]


def test_padded_text_matches_as_text_does(warehouse):
    warehouse.execute("CREATE TABLE policies (risk char(8)); INSERT INTO policies VALUES ('1.0'), ('2e0'), ('3')")
    fit = credibility.buhlmann_straub(hachemeister().cast({"risk": pl.String}))
    close(pricing.price(credframe.table(warehouse, "policies"), fit).pl().sort("risk")["premium"], PREMIUMS[:3])


def test_duckdbs_types_pass_through_a_job(command, tmp_path):
    carried = {kind: CARRIED[kind] for kind in ("json", "interval", "uuid", "numeric(7,2)", "timestamptz", "timetz")}
    carried |= {"blob": r"'\x00\xff'", "int[]": "[1, NULL]", "enum('b', 'a')": "'a'", "struct(a int)": "{'a': 1}"}
    carried |= {"hugeint": "2 ** 70", "utinyint": "200", "time": "'10:00'"}
    with duckdb.connect(tmp_path / "mart.duckdb") as connection:
        before = make_policies(connection, carried)
    run_pricing_job(command, tmp_path, "mart.duckdb")
    with duckdb.connect(tmp_path / "mart.duckdb") as connection:
        assert as_stored(connection, "priced", carried) == before
        assert as_stored(connection, "chosen", carried) == before


@pytest.mark.parametrize("zone", ["America/New_York", "Pacific/Auckland"])
def test_a_zoned_period_is_in_utc_whatever_the_sessions_zone(connection, zone):
    connection.execute(f"SET TimeZone = '{zone}'")
    connection.execute("""
        CREATE TABLE losses AS SELECT CAST(start || '+00' AS timestamptz) AS zoned, CAST(start AS timestamp) AS plain,
          CAST(100 AS float8) AS loss
        FROM (VALUES ('2021-01-01 00:00:00'), ('2022-01-01 00:00:00'), ('2023-01-01 00:00:00')) AS years(start)""")
    rows = credframe.table(connection, "losses")
    in_memory = rows.pl()
    assert in_memory["zoned"].min() == datetime(2021, 1, 1, tzinfo=UTC)
    for period in ("zoned", "plain"):
        arguments = {"period": period, "loss": "loss", "weight": None, "to": "2024-01-01", "trend": 0.1}
        tables = [rows, in_memory]
        if isinstance(connection, duckdb.DuckDBPyConnection):
            tables.append(connection.table("losses"))
        for table in tables:
            trended = pricing.trend_and_develop(table, **arguments)
            frame = trended if isinstance(trended, pl.DataFrame) else trended.pl()
            close(frame["loss"].sort(), [110, 121, 133.1])
        dialect = "duckdb" if isinstance(connection, duckdb.DuckDBPyConnection) else "postgres"
        text = credframe.to_sql(
            pricing.trend_and_develop, table="losses", dialect=dialect, dates=period, columns=rows.columns, **arguments
        )
        found = connection.execute(f"SELECT loss FROM ({text}) AS trended ORDER BY loss").fetchall()
        close([loss for (loss,) in found], [110, 121, 133.1])


def test_a_large_fit_makes_a_short_query_with_exact_premiums():
    risks = pl.select(risk=pl.format("R{}", pl.int_range(22_000)), size=1000 + pl.int_range(22_000) / 7)
    rows = risks.join(pl.DataFrame({"period": [1, 2]}), how="cross")
    fit = credibility.buhlmann(rows.with_columns(ratio=pl.col("size") + pl.col("period")))
    for dialect in ("trino", "bigquery", "duckdb"):
        text = credframe.to_sql(pricing.price, table="policies", dialect=dialect, fit=fit)
        assert len(text) < 750_000
    connection = duckdb.connect()
    connection.from_arrow(risks.to_arrow()).create("policies")
    assert pl.DataFrame(connection.sql(text)).sort("risk")["premium"].equals(fit.sort("risk")["premium"])


@on(["zetasql"])
@pytest.mark.parametrize("dtype", [pl.Decimal(5, 2), pl.Date, pl.Int32, pl.String])
def test_a_fits_keys_of_any_type_are_written_into_bigquery(engine, dtype):
    rows = hachemeister().with_columns(pl.col("risk").cast(dtype))
    policies = rows.select("risk").unique()
    priced = engine(pricing.price, policies, fit=credibility.buhlmann_straub(rows))
    close(priced.sort("risk")["premium"], PREMIUMS)
