"""A save loses nothing but the old rows of its target."""

import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import duckdb
import polars as pl
import pytest
from support import close, expected, hachemeister

import credframe
from credframe import CredframeError, DataError, credibility, pricing

PREMIUMS = expected("hachemeister")["buhlmann_straub"]["unbiased"]["premium"]


def values(connection, query):
    return [value for (value,) in connection.execute(query).fetchall()]


def fit_on(connection, name="experience"):
    return credibility.buhlmann_straub(credframe.table(connection, name))


@pytest.fixture
def stale(warehouse):
    """The warehouse with a table `premiums` from an earlier run, in which every premium is 0."""
    fit_on(warehouse).save("premiums")
    warehouse.execute("UPDATE premiums SET premium = 0")
    return warehouse


def test_every_table_behind_a_result_is_a_source(connection):
    connection.execute("CREATE TABLE policies AS SELECT DISTINCT risk FROM experience")
    connection.execute("CREATE VIEW recent AS SELECT * FROM experience")
    fit = fit_on(connection, "recent")
    fit.save("tariff")
    credibility.structure(fit).save("parameters")
    policies = credframe.table(connection, "policies")
    reused = credibility.buhlmann_straub(
        credframe.table(connection, "experience"), structure=credframe.table(connection, "parameters")
    )
    results = [
        (pricing.price(policies, fit), "experience"),
        (pricing.price(policies, fit.pl()), "recent"),
        (pricing.price(policies, credibility.buhlmann(credframe.table(connection, "recent").pl())), "EXPERIENCE"),
        (pricing.price(policies, fit=credframe.table(connection, "tariff")), "tariff"),
        (pricing.price(policies, reused), "parameters"),
        (credibility.structure(reused), "parameters"),
    ]
    for result, source in results:
        with pytest.raises(CredframeError, match="is the input"):
            result.save(source, replace=True)
        result.save("other", replace=True)
    assert values(connection, "SELECT count(*) FROM experience") == [60]


def test_a_fit_on_a_relation_knows_its_table():
    connection = duckdb.connect()
    connection.from_arrow(hachemeister().to_arrow()).create("experience")
    connection.execute("CREATE TABLE policies AS SELECT 1 AS risk")
    fit = credibility.buhlmann_straub(connection.table("experience").filter("period > 1"))
    with pytest.raises(CredframeError, match="is the input"):
        pricing.price(credframe.table(connection, "policies"), fit).save("experience", replace=True)


def test_a_source_is_known_on_another_connection_by_its_schema(warehouse, driver):
    warehouse.execute("CREATE SCHEMA mart; CREATE TABLE mart.runs AS TABLE experience; SET search_path = mart")
    priced = pricing.price(credframe.table(driver, "experience"), fit_on(warehouse, "runs"))
    with pytest.raises(CredframeError, match="is the input"):
        priced.save("mart.runs", replace=True)
    driver.cursor().execute("CREATE TABLE runs (x int)")
    priced.save("runs", replace=True)


def test_a_table_of_the_same_name_in_another_database_is_no_source(tmp_path):
    with duckdb.connect(tmp_path / "trial.duckdb") as trial, duckdb.connect(tmp_path / "live.duckdb") as live:
        trial.from_arrow(hachemeister().to_arrow()).create("experience")
        live.execute("CREATE TABLE policies AS SELECT 1 AS risk; CREATE TABLE experience (x int)")
        pricing.price(credframe.table(live, "policies"), fit_on(trial)).save("experience", replace=True)
        close(values(live, "SELECT premium FROM experience"), PREMIUMS[:1])


def test_the_previous_result_may_be_replaced(connection):
    connection.execute("CREATE VIEW early AS SELECT * FROM experience WHERE period <= 8")
    connection.execute("CREATE VIEW late AS SELECT * FROM experience WHERE period > 8")
    given = {"within_variance": 1e8, "between_variance": 1e5, "collective": 1700, "rho": 0.9}
    credibility.recursive(credframe.table(connection, "early"), **given).save("state")
    previous = credframe.table(connection, "state")
    credibility.recursive(credframe.table(connection, "late"), previous=previous).save("state", replace=True)
    at_once = credibility.recursive(hachemeister(), **given)
    close(values(connection, "SELECT premium FROM state ORDER BY risk"), at_once["premium"])


@pytest.mark.parametrize("action", ["", "ON DELETE CASCADE", "ON DELETE SET NULL", "DEFERRABLE INITIALLY DEFERRED"])
def test_a_child_table_keeps_its_rows(stale, driver, action):
    stale.execute("ALTER TABLE premiums ADD PRIMARY KEY (risk)")
    stale.execute(f"CREATE TABLE quotes (risk bigint REFERENCES premiums {action}); INSERT INTO quotes VALUES (1), (2)")
    stale.execute("DELETE FROM premiums WHERE risk = 5; UPDATE premiums SET risk = 9 WHERE risk = 4")
    fit_on(driver).save("premiums", replace=True)
    close(values(stale, "SELECT premium FROM premiums ORDER BY risk"), PREMIUMS)

    stale.execute("DELETE FROM experience WHERE risk = 2")
    with pytest.raises(CredframeError, match=r"quotes refers to 1 of its rows .* risk = 2"):
        fit_on(driver).save("premiums", replace=True)
    assert values(stale, "SELECT risk FROM quotes ORDER BY 1") == [1, 2]


def test_rows_that_are_referred_to_by_a_serial_number(stale):
    stale.execute("ALTER TABLE premiums ADD id serial PRIMARY KEY")
    stale.execute("CREATE TABLE quotes (id int REFERENCES premiums ON DELETE CASCADE); INSERT INTO quotes VALUES (3)")
    with pytest.raises(CredframeError, match="a unique constraint"):
        fit_on(stale).save("premiums", replace=True)
    stale.execute("ALTER TABLE premiums ADD UNIQUE (risk)")
    fit_on(stale).save("premiums", replace=True)
    close(values(stale, "SELECT premium FROM premiums ORDER BY risk"), PREMIUMS)
    assert values(stale, "SELECT id FROM quotes") == [3]


def test_a_table_keeps_its_own_columns_and_all_that_was_added(stale, driver):
    stale.execute("""
        CREATE TABLE mart (loaded_at timestamptz DEFAULT now(), LIKE premiums) PARTITION BY RANGE (risk);
        CREATE TABLE low PARTITION OF mart FOR VALUES FROM (0) TO (3);
        CREATE TABLE high PARTITION OF mart DEFAULT;
        ALTER TABLE mart ADD PRIMARY KEY (risk), ALTER periods TYPE smallint, ENABLE ROW LEVEL SECURITY;
        GRANT SELECT ON mart TO pg_monitor""")
    before = values(stale, "SELECT 'mart'::regclass::oid")
    for _ in range(2):
        fit_on(driver).save("mart", replace=True)
    assert values(stale, "SELECT 'mart'::regclass::oid") == before
    close(values(stale, "SELECT premium FROM mart WHERE loaded_at IS NOT NULL ORDER BY risk"), PREMIUMS)
    assert values(stale, "SELECT count(*) FROM low") == [2]


@pytest.mark.parametrize(
    ("addition", "named"),
    [
        ("GRANT SELECT ON premiums TO pg_monitor", "grants"),
        ("GRANT SELECT (risk) ON premiums TO pg_monitor", "grants"),
        ("CREATE INDEX ON premiums (risk)", "indexes"),
        ("CREATE POLICY mine ON premiums USING (risk = 1)", "row security"),
        ("CREATE VIEW shown AS SELECT risk FROM premiums", "views"),
        (
            "CREATE TRIGGER t BEFORE UPDATE ON premiums FOR EACH ROW "
            "EXECUTE FUNCTION suppress_redundant_updates_trigger()",
            "triggers",
        ),
    ],
)
def test_a_table_with_additions_is_never_dropped(stale, addition, named):
    stale.execute(addition)
    stale.execute("ALTER TABLE premiums ALTER z TYPE numeric(3, 2)")
    with pytest.raises(CredframeError, match=rf"column z is numeric\(3,2\).*{named}"):
        fit_on(stale).save("premiums", replace=True)
    stale.execute("ALTER TABLE premiums DROP z")
    with pytest.raises(CredframeError, match=f"lacks the result's column z .*{named}"):
        fit_on(stale).save("premiums", replace=True)
    with pytest.raises(CredframeError, match=f"is no view.*{named}"):
        fit_on(stale).save("premiums", view=True, replace=True)
    assert values(stale, "SELECT premium FROM premiums") == [0] * 5


def test_a_table_that_inherits_is_not_emptied(stale):
    stale.execute("CREATE TABLE archive () INHERITS (premiums); INSERT INTO archive (risk) VALUES (7)")
    with pytest.raises(CredframeError, match="archive inherits"):
        fit_on(stale).save("premiums", replace=True)


def test_a_duckdb_table_keeps_its_own_columns_and_indexes():
    connection = duckdb.connect()
    connection.from_arrow(hachemeister().to_arrow()).create("experience")
    fit_on(connection).save("premiums")
    connection.execute("UPDATE premiums SET premium = 0; ALTER TABLE premiums ADD loaded_by text DEFAULT 'me'")
    connection.execute("CREATE UNIQUE INDEX by_risk ON premiums (risk)")
    fit_on(connection).save("main.Premiums", replace=True)
    close(values(connection, "SELECT premium FROM premiums WHERE loaded_by = 'me' ORDER BY risk"), PREMIUMS)
    with pytest.raises(CredframeError, match=r"lacks the result's column .* defaults, indexes"):
        credibility.regression(credframe.table(connection, "experience")).save("premiums", replace=True)


@pytest.mark.parametrize("autocommit", [False, True])
def test_a_failure_never_ends_the_callers_transaction(stale, driver, autocommit):
    stale.execute("CREATE TABLE log (n int); CREATE VIEW twice AS TABLE experience UNION ALL TABLE experience")
    stale.execute("ALTER TABLE premiums ALTER periods TYPE int8 USING risk")
    stale.execute("ALTER TABLE premiums ADD UNIQUE (periods) DEFERRABLE INITIALLY DEFERRED")
    driver.autocommit = autocommit
    cursor = driver.cursor()
    if autocommit:
        cursor.execute("BEGIN")
    cursor.execute("INSERT INTO log VALUES (1)")
    with pytest.raises(CredframeError, match="does not exist"):
        credframe.table(driver, "experiense")
    with pytest.raises(DataError):
        fit_on(driver, "twice").pl()
    with pytest.raises(CredframeError, match="already a table"):
        fit_on(driver).save("premiums")
    with pytest.raises(CredframeError, match="duplicate key"):
        fit_on(driver).save("premiums", replace=True)
    assert fit_on(driver).pl().height == 5
    assert values(stale, "SELECT n FROM log") == []
    cursor.execute("INSERT INTO log VALUES (2); COMMIT")
    assert values(stale, "SELECT n FROM log ORDER BY n") == [1, 2]


def test_duckdb_keeps_the_callers_transaction_or_says_that_it_did_not():
    connection = duckdb.connect()
    connection.from_arrow(hachemeister().to_arrow()).create("experience")
    connection.execute("CREATE TABLE log (n int); BEGIN; INSERT INTO log VALUES (1)")
    with pytest.raises(CredframeError, match="does not exist"):
        credframe.table(connection, "experiense")
    with pytest.raises(CredframeError, match="already a table"):
        fit_on(connection).save("log")
    assert values(connection, "FROM log") == [1]
    connection.execute("INSERT INTO experience FROM experience")
    with pytest.raises(DataError, match="aborted your open transaction"):
        fit_on(connection).pl()


@pytest.mark.parametrize("replace", [False, True])
def test_two_first_runs_at_once(warehouse, replace):
    import psycopg

    warehouse.execute("CREATE VIEW slow AS SELECT experience.* FROM experience, pg_sleep(0.1)")
    start = Barrier(2, timeout=30)

    def run(name):
        with psycopg.connect() as connection:
            fit = fit_on(connection, "slow")
            start.wait()
            try:
                fit.save(name, replace=replace)
            except CredframeError as error:
                return str(error)
        return None

    with ThreadPoolExecutor(2) as pool:
        errors = [error for error in pool.map(run, ["premiums", "public.PREMIUMS"]) if error]
    assert ["already a table" in error for error in errors] == ([] if replace else [True])
    close(values(warehouse, "SELECT premium FROM premiums ORDER BY risk"), PREMIUMS)


def two_outputs(folder, location, first, second):
    hachemeister().write_csv(folder / "in.csv")
    lines = ['[tables.rows]\nfile = "in.csv"\n[tables.fit]\nuse = "credibility.buhlmann"\ndata = "rows"']
    lines += [
        f"[outputs.output_{number}]\ntables = 'fit'\ndatabase = '{location}'\noutput_table = '{name}'\nreplace = true"
        for number, name in enumerate([first, second])
    ]
    (folder / "job.toml").write_text("\n".join(lines))
    return folder / "job.toml"


@pytest.mark.parametrize("second", ["y", "Y", '"Y"', "main.y", "out.main.y"])
def test_two_outputs_may_not_be_one_duckdb_table(command, tmp_path, second):
    assert "are one table" in command("run", two_outputs(tmp_path, "out.duckdb", "y", second), fails=True).err


def test_two_outputs_may_not_be_one_postgres_table(warehouse, command, tmp_path):
    for first, second in [("y", "y"), ("y", "Y"), ("y", "public.y"), ("y" * 63 + "a", "y" * 63 + "b")]:
        assert "are one table" in command("run", two_outputs(tmp_path, "postgresql://", first, second), fails=True).err
    command("run", two_outputs(tmp_path, "postgresql://", "y", '"Y"'))


def test_a_first_write_that_fails_leaves_no_duckdb_file(command, tmp_path):
    command("run", two_outputs(tmp_path, "out.duckdb", "x", "nowhere.y"), fails=True)
    assert sorted(file.name for file in tmp_path.iterdir()) == ["in.csv", "job.toml"]
    command("run", two_outputs(tmp_path, "out.duckdb", "x", "y"))
    with duckdb.connect(tmp_path / "out.duckdb") as connection:
        assert pl.DataFrame(connection.table("y")).height == 5


@pytest.mark.skipif(not hasattr(signal, "SIGHUP"), reason="Windows has no SIGHUP")
def test_a_hangup_leaves_no_draft(tmp_path):
    script = "import signal\nfrom credframe.extracts._drafts import Drafts\n"
    script += "signal.signal(signal.SIGHUP, signal.SIG_DFL)\n"
    script += "Drafts().add('out.csv', lambda draft: signal.raise_signal(signal.SIGHUP))"
    assert subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=False).returncode == -signal.SIGHUP
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "address",
    [
        "{server}/none?password=a&secret",
        "{server}/none?password=a&secret=b",
        "{server}/none?password=a;secret",
        "{server}/none?password=secret%zz",
        "{server}/none?password=a secret",
        "me@{server}/none?password=a@secret",
        "{server}?password=secret@{server}",
        "me@corp:secret@{server}/none",
        "me:secret%zz@{server}/none",
        "me:a secret@{server}/none",
    ],
)
def test_no_part_of_a_password_is_shown(postgres, command, address):
    url = "postgresql://" + address.format(server=f"{postgres.info.host}:{postgres.info.port}")
    assert "secret" not in command("buhlmann --table t", url, fails=True).err
