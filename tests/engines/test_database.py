"""`credframe.table`, and commands and jobs on PostgreSQL."""

import time
from functools import partial
from threading import Thread

import pytest
from support import ROOT, close, expected, same

import credframe
from credframe import CredframeError, DataError, credibility, diagnostics, pricing

PREMIUMS = expected("hachemeister")["buhlmann_straub"]["unbiased"]["premium"]


def premiums(connection, name="premiums"):
    return [value for (value,) in connection.execute(f"SELECT premium FROM {name} ORDER BY risk").fetchall()]


@pytest.mark.parametrize("view", [False, True])
def test_saving(connection, view):
    rows = credframe.table(connection, "experience")
    fit = rows.pipe(credibility.buhlmann_straub)
    fit.save("premiums", view=view)
    with pytest.raises(CredframeError, match="already a table or view premiums"):
        credibility.buhlmann(rows).save("premiums", view=view)
    close(premiums(connection), PREMIUMS)
    for model in (partial(credibility.crossed, factors="risk"), credibility.buhlmann_straub):
        model(rows).save("premiums", view=view, replace=True)
        close(premiums(connection), PREMIUMS)
    same(credibility.structure(fit).pl(), credibility.structure(fit.pl()))


@pytest.mark.parametrize("target", ["experience", "EXPERIENCE", "recent", "latest"])
def test_a_source_is_never_replaced(connection, target):
    connection.execute("CREATE VIEW recent AS SELECT * FROM experience; CREATE VIEW latest AS SELECT * FROM recent")
    fit = credframe.table(connection, "latest").pipe(credibility.regression, method="hachemeister")
    with pytest.raises(CredframeError, match="is the input"):
        fit.save(target, replace=True)
    assert credframe.table(connection, "latest").pl().height == 60


def test_steps_chain_in_the_database(connection):
    connection.execute("CREATE TABLE rates AS SELECT * FROM experience")  # named like one of our stages
    rows = credframe.table(connection, "rates").pipe(pricing.trend_and_develop, to=13, trend=0.01)
    score = rows.pipe(pricing.price, credibility.buhlmann_straub(rows)).pipe(diagnostics.score)
    close(score.pl()["balance"], 1)


def test_errors_are_ours_and_spare_the_users_transaction(warehouse):
    import psycopg

    with psycopg.connect() as mine:
        mine.execute("INSERT INTO experience SELECT * FROM experience LIMIT 1")
        with pytest.raises(DataError, match=r"^2 rows have the same"):
            credframe.table(mine, "experience").pipe(credibility.buhlmann_straub).save("premiums")
        with pytest.raises(CredframeError, match=r"^[^\n]*does not exist$"):
            credframe.table(mine, "premiums")
        rows = credframe.table(mine, "experience")
        assert rows.pl().height == 61
        mine.execute("SET ROLE pg_monitor")
        with pytest.raises(CredframeError, match="permission denied"):
            rows.pl()
        warehouse.execute("SELECT pg_terminate_backend(%s, 5000)", [mine.info.backend_pid])
        with pytest.raises(CredframeError, match=r"^The database failed[^\n]*$"):
            rows.pl()


def test_a_save_that_is_killed_leaves_the_old_table(warehouse):
    import psycopg

    credframe.table(warehouse, "experience").pipe(credibility.buhlmann_straub).save("premiums")
    warehouse.execute(
        "CREATE FUNCTION slow() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN PERFORM pg_sleep(60); RETURN NEW; END'"
    )
    warehouse.execute("CREATE TRIGGER slow BEFORE INSERT ON premiums FOR EACH ROW EXECUTE FUNCTION slow()")

    def kill():  # by then the old rows are deleted
        query = "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE wait_event = 'PgSleep'"
        query += " AND datname = current_database()"
        while killer.is_alive() and not warehouse.execute(query).fetchall():
            time.sleep(0.02)

    killer = Thread(target=kill, daemon=True)
    with psycopg.connect() as other, pytest.raises(CredframeError, match="while saving premiums"):
        killer.start()
        credframe.table(other, "experience").pipe(credibility.buhlmann).save("premiums", replace=True)
    close(premiums(warehouse), PREMIUMS)


def test_the_command(warehouse, command):
    close(command("buhlmann-straub postgresql:// --query 'SELECT * FROM experience;'").table()["premium"], PREMIUMS)
    command("buhlmann-straub postgresql:// --table experience --output-table premiums --report page.html")
    close(premiums(warehouse), PREMIUMS)
    assert "--replace" in command("buhlmann postgresql:// --table experience --output-table premiums", fails=True).err
    same_one = f"buhlmann postgresql:// --table experience -o postgres:///{warehouse.info.dbname} --replace"
    same_one += " --output-table public.experience"
    assert "is the input" in command(same_one, fails=True).err
    for password in ("secret", "secret@secret", "a/secret"):
        address = f"postgresql://me:{password}@127.0.0.1:{warehouse.info.port}/none"
        said = command(f"buhlmann {address} --table t", fails=True).err
        assert "secret" not in said
        assert said.count("\n") == 1


def test_the_nightly_job(warehouse, command):
    folder = ROOT / "examples" / "nightly"
    warehouse.execute((folder / "setup.sql").read_text())
    balance = "SELECT (SELECT sum(premium * weight) FROM mart.premiums) / sum(incurred),"
    balance += " (SELECT count(*) FROM mart.renewals) FROM mart.experience"
    for _ in range(2):
        command("run", folder / "job.toml")
        warehouse.execute((folder / "reporting.sql").read_text())
        close(warehouse.execute(balance).fetchone(), [1, 50])
        warehouse.execute("UPDATE mart.experience SET incurred = incurred * 2")
    warehouse.execute("UPDATE mart.experience SET vehicles = -1 WHERE fleet = 7")
    assert "6 rows have a negative" in command("run", folder / "job.toml", fails=True).err
    close(warehouse.execute(balance).fetchone(), [0.5, 50])
