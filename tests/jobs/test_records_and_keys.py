"""What a job's tables are known to be, and how their keys meet."""

from pathlib import Path

import polars as pl
import pytest
from jobs_support import outcome_of
from support import close

from credframe import extracts
from credframe.declarations.record import record_of

TRIANGLE = (
    "origin,development,loss,volume\n2021,1,100,400\n2021,2,200,400\n2021,3,250,400\n"
    "2022,1,120,400\n2022,2,240,400\n2023,1,140,400\n"
)
RESERVES = """
[tables.paid]
file = "paid.csv"
[tables.r]
use = "reserving.benktander"
data = "paid"
cumulative = true
"""
FIT_AND_PRICE = """
[tables.history]
file = "history.csv"
[tables.policies]
file = "policies.csv"
[tables.fit]
use = "credibility.buhlmann"
data = "history"
[tables.priced]
use = "pricing.price"
policies = "policies"
fit = "fit"
"""
PRICE_STORED = """
[tables.policies]
file = "policies.csv"
[tables.all_policies]
query = "FROM policies"
[tables.fit]
file = "fit.csv"
[tables.priced]
use = "pricing.price"
policies = "all_policies"
fit = "fit"
"""
# The means are 2 and 8, the within variance is 2 and the between variance 17, so z is 17/18.
FIRST, SECOND, COLLECTIVE = 5 - 3 * 17 / 18, 5 + 3 * 17 / 18, 5


@pytest.fixture
def triangle(command):
    Path("paid.csv").write_text(TRIANGLE)


@pytest.mark.usefixtures("triangle")
class TestTheRecord:
    def test_a_step_keeps_its_model_settings_and_sources(self):
        tables = outcome_of(RESERVES).tables
        record = record_of(tables["r"].frame)
        assert (record.model, record.settings) == ("reserving.benktander", {"cumulative": True})
        assert [(source.name, source.place) for source in record.sources] == [("paid", "paid.csv")]
        assert tables["paid"].record.model is None

    def test_a_query_is_a_plain_table_that_says_what_it_was_made_from(self):
        query = '[tables.open]\nquery = "SELECT * FROM r WHERE reserve > 0"\n[outputs]\n"a.html" = ["open"]'
        outcome = outcome_of(RESERVES + query)
        result = outcome.result("open")
        assert (result.model, result.headline) == (None, None)
        assert result.record.settings["made_from"] == ["r"]
        assert [source.place for source in result.record.sources] == ["paid.csv"]
        page = Path("a.html").read_text("utf-8")
        assert "Bornhuetter" not in page
        assert "reserving.benktander" in page.partition("<h2>Audit")[2]

    @pytest.mark.parametrize("stored", ["r.parquet", "r.xlsx"])
    def test_a_stored_result_gets_its_record_back(self, stored):
        outcome_of(f'{RESERVES}[outputs]\n"{stored}" = "r"')
        assert record_of(extracts.read(stored)).model == "reserving.benktander"
        result = outcome_of(f'[tables.old]\nfile = "{stored}"').result("old")
        assert result.model.name == "benktander"
        assert [source.place for source in result.record.sources] == ["paid.csv", stored]

    def test_a_job_may_say_which_model_made_a_csv_file(self, command):
        command("reserve cape-cod paid.csv --cumulative -o r.csv")
        job = '[tables.old]\nfile = "r.csv"\n'
        assert outcome_of(job).result("old").model is None
        assert outcome_of(job + 'model = "cape_cod"').result("old").model.name == "cape_cod"
        Path("job.toml").write_text(job + 'model = "cap_code"')
        assert "[tables.old] model= takes" in command("run job.toml --check", fails=True).err


def write_history(first, second):
    Path("history.csv").write_text(f"risk,period,ratio\n{first},1,1\n{first},2,3\n{second},1,7\n{second},2,9\n")


@pytest.mark.parametrize(
    ("classes", "policy", "premium"),
    [
        (("1.10", "2.20"), "1.1", COLLECTIVE),
        (("1.1", "1.10"), "1.10", SECOND),
        (("1.1", "1.10"), "1.1", FIRST),
        (("007", "100"), "100", SECOND),
        (("007", "100"), "7", COLLECTIVE),
        (("1", "2"), "4A", COLLECTIVE),
    ],
)
def test_keys_meet_as_typed_whichever_codes_turn_up(command, classes, policy, premium):
    write_history(*classes)
    Path("policies.csv").write_text(f"risk\n{policy}\n")
    Path("both.toml").write_text(FIT_AND_PRICE)
    Path("stored.toml").write_text(PRICE_STORED)
    command("buhlmann history.csv -o fit.csv")
    for line in ("price policies.csv fit.csv", "run both.toml", "run stored.toml"):
        done = command(line)
        assert done.out.splitlines()[1].split(",")[0] == policy
        close(done.table()["premium"], [premium])
        assert ("never saw" in done.err) == (premium == COLLECTIVE)


def test_a_query_joins_keys_as_typed(command):
    write_history("007", "4A")
    Path("policies.csv").write_text("risk\n7\n")
    query = '[tables.met]\nquery = "FROM policies JOIN fit USING (risk)"'
    assert outcome_of(FIT_AND_PRICE + query).tables["met"].frame.is_empty()


def test_a_job_may_say_which_model_made_a_fit(command):
    write_history("A", "B")
    Path("policies.csv").write_text("risk\nB\n")
    command("buhlmann history.csv -o fit.csv")
    close(command("price policies.csv fit.csv --model buhlmann").table()["premium"], [SECOND])
    for job in (
        PRICE_STORED + 'model = "buhlmann"',
        PRICE_STORED.replace('"fit.csv"', '"fit.csv"\nmodel = "buhlmann"'),
    ):
        priced = outcome_of(job).result("priced")
        close(priced.table["premium"], [SECOND])
        assert priced.settings["model"] == "buhlmann"


def test_a_query_keeps_the_spelling_that_a_later_step_uses(command):
    Path("comp.csv").write_text("CL,YR,PR,LOSS\n1,1,2,2\n1,2,2,6\n2,1,2,14\n2,2,2,18\n")
    Path("job.toml").write_text(
        '[tables.comp]\nfile = "comp.csv"\n[tables.picked]\nquery = "SELECT CL, YR, PR, LOSS FROM comp"\n[tables.fit]\n'
        'use = "credibility.buhlmann_straub"\ndata = "picked"\nrisk = "CL"\nperiod = "YR"\nweight = "PR"\nloss = "LOSS"'
    )
    close(command("run job.toml").table()["premium"], [FIRST, SECOND])


@pytest.mark.parametrize("data", ["rows", "picked"])
def test_a_job_names_the_column_that_tells_repeats_apart(command, data):
    rows = pl.DataFrame({"line": list("aabb"), "risk": [1, 2, 1, 2], "period": 1, "ratio": [1, 2, 3, 4]})
    rows.write_csv("rows.csv")
    Path("job.toml").write_text(
        '[tables.rows]\nfile = "rows.csv"\n[tables.picked]\nquery = "FROM rows"\n'
        f'[tables.fit]\nuse = "credibility.buhlmann"\ndata = "{data}"'
    )
    assert "Column 'line' tells them apart. Pass by=\"line\"" in command("run job.toml", fails=True).err
