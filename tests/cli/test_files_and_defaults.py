"""What passes through comes out as it went in, and what is assumed or left out is said."""

import csv
import io
from datetime import date, datetime
from pathlib import Path

import openpyxl
import polars as pl
import pytest
from engines import PARITY, on
from support import close

from credframe import CredibilityWarning, ExtractError, credibility, extracts, reserving

AWKWARD = {
    "code": ["1.10", "1.1"],
    "share": ["5%", "7.50%"],
    "country": ["NA", " padded "],
    "amount": ["1,200.50", "3"],
    "start": ["01/02/2024", "2024-03-04"],
    "period": ["FY24", "FY25"],
    "flag": ["TRUE", "false"],
    "tiny": ["0.00001", "2.5"],
    "plain": ["1.5", "2.25"],
}


def columns_of(text):
    header, *rows = csv.reader(io.StringIO(text))
    return dict(zip(header, map(list, zip(*rows, strict=True)), strict=True))


def test_codes_that_look_like_numbers_pass_through(case):
    priced = columns_of(case("price 71-carried-columns.csv tariff.csv").out)
    assert priced["policy"] == ["1e+05", "100001"]
    assert (priced["class_code"], priced["rating_cell"]) == (["1.10", "1.1"], ["12E3", "12E4"])
    close([float(premium) for premium in priced["premium"]], [400, 600])


def test_a_column_without_a_heading_passes_through(case):
    assert columns_of(case("price 71-unnamed-id.csv tariff.csv").out)[""] == ["P-17", "P-18"]
    Path("stray.csv").write_text("zone,age,\n1,20,\n2,30,\n")
    assert list(columns_of(case("price stray.csv tariff.csv").out)) == ["zone", "age", "premium", "note"]


@pytest.mark.parametrize(
    "line",
    [
        "price rows.csv tariff.csv",
        "revise rows.csv --indicated rate_a --current rate_b",
        "trend-and-develop rows.csv --period year --to 2026 --trend 0.1 --ratio rate_a",
        "rejects rows.csv --risk zone --no-period --ratio rate_a --weight minus",
    ],
)
def test_in_every_function_that_keeps_rows(case, line):
    used = {"zone": [1, 2], "age": [20, 30], "year": 2024, "rate_a": 5, "rate_b": 4, "weight": 1, "minus": -1}
    pl.DataFrame(AWKWARD | used).write_csv("rows.csv")
    assert columns_of(case(line).out).items() >= AWKWARD.items()


def test_a_jobs_query_parses_only_what_it_names(case):
    pl.DataFrame(AWKWARD | {"zone": [1, 2], "age": [20, 30]}).write_csv("rows.csv")
    Path("job.toml").write_text(
        '[tables.rows]\nfile = "rows.csv"\n[tables.tariff]\nfile = "tariff.csv"\n'
        '[tables.priced]\nuse = "pricing.price"\npolicies = "rows"\nfit = "tariff"\n'
        '[tables.loaded]\nquery = "SELECT *, premium * (1 + share) AS loaded FROM priced"\n'
    )
    loaded = columns_of(case("run job.toml").out)
    close([float(each) for each in loaded["loaded"]], [420, 645])
    assert loaded.items() >= {name: cells for name, cells in AWKWARD.items() if name != "share"}.items()


def test_typed_files_keep_their_types(case):
    rows = pl.DataFrame({"zone": [1, 2], "age": [20, 30], "code": ["1.10", "12"], "id": ["7", "8"], "sum": [1.1, 2.0]})
    rows = rows.with_columns(day=date(2024, 1, 2), time=datetime(2024, 1, 2, 3, 4))
    rows.write_parquet("rows.parquet")
    book = openpyxl.Workbook()
    for row in (rows.columns, *rows.rows()):
        book.active.append(row)
    book.save("rows.xlsx")
    for file in "rows.parquet", "rows.xlsx":
        case(f"price {file} tariff.csv -o priced.parquet")
        assert pl.read_parquet("priced.parquet").select(rows.columns).rows() == rows.rows()


def rates(done, factor):
    table = done.table()
    return pytest.approx(dict(zip(table[factor], table["relativity"] * table["base"], strict=True)))


def test_a_class_that_is_called_total(case):
    done = case("multiplicative 75-class-total.csv --factors cover --fixed cover")
    assert rates(done, "cover") == {"Total": 600, "Parcial": 200}
    assert "read as data" in done.err


def test_a_total_has_to_add_up_in_every_amount(command):
    rows = "risk,ratio,weight\nA,1,10\nA,3,10\nB,6,20\n"
    Path("true.csv").write_text(rows + "Total,4,40\n")  # 160 over 40
    done = command("buhlmann-straub true.csv")
    assert (done.table()["risk"].to_list(), "--totals keep" in done.err) == (["A", "B"], True)
    Path("false.csv").write_text(rows + "Total,2,40\n")
    assert "is not the sum of the other rows" in command("buhlmann-straub false.csv", fails=True).err
    Path("both.csv").write_text("risk,loss,weight\nA,1,1\nTotal,1,1\nB,3,2\nTotal,3,2\nTotal,4,3\n")
    assert "--totals drop" in command("buhlmann-straub both.csv", fails=True).err


THOUSANDS = "--factors faixa --fixed faixa --loss indenizacao --weight expostos"


def test_a_column_that_is_not_read_shows_the_format(case, monkeypatch):
    for large in (10**9, 1):
        monkeypatch.setattr("credframe.extracts._quick.LARGE", large)
        done = case(f"multiplicative 76-thousands-points.txt {THOUSANDS}")
        assert rates(done, "faixa") == {"jovem": 1100, "adulto": 87.5}
        assert "'soma_segurada' has '1.020.500'" in done.err


@pytest.mark.parametrize(("other", "loss"), [("0.25", 12.4), ("x", 12.4), ("0,25", 12_400)])
def test_other_evidence_of_the_decimal_mark(command, other, loss):
    Path("e.txt").write_text(f"risk|loss|weight|other\nA|12.400|1|{other}\nA|12.400|1|{other}\nB|2|1|\nB|4|1|\n")
    close(command("buhlmann-straub e.txt").table()["individual"], [loss, 3])


def test_accounting_zeros_and_minus_signs(tmp_path):
    cells = [" $ \N{EN DASH} ", "\N{EM DASH} $", "$ \N{EN DASH}5.00", "$ 7.50"]
    (tmp_path / "e.csv").write_text("risk,loss\n" + "".join(f"A,{cell}\n" for cell in cells), "utf-8")
    assert extracts.read(tmp_path / "e.csv").collect()["loss"].to_list() == [0, 0, -5, 7.5]


def test_the_fence_of_a_pasted_table_is_no_row(tmp_path):
    (tmp_path / "e.csv").write_text("```csv\nrisk,loss\nA,1\n```\n")
    assert extracts.read(tmp_path / "e.csv").collect().rows() == [("A", 1)]


def test_the_columns_that_were_taken_by_default_are_named(case):
    line = "multiplicative 77-vehicle-weight.csv --factors Type_risk --fixed Type_risk --loss Cost_claims_year"
    assert "Columns by default: weight is 'Weight'." in case(f"{line} --report page.html").err
    assert "weight is &#39;Weight&#39;." in Path("page.html").read_text("utf-8")
    Path("job.toml").write_text(
        '[tables.e]\nfile = "78-by-advice.csv"\n'
        '[tables.fit]\nuse = "credibility.buhlmann_straub"\ndata = "e"\nduplicates = "sum"\nrisk = "risk"\n'
    )
    assert "loss is 'loss', period is 'period', weight is 'weight'." in case("run job.toml").err


def test_by_is_advised_only_for_a_column_that_splits_the_table_into_like_parts(case):
    advice = case("buhlmann-straub 78-by-advice.csv", fails=True).err
    assert ("--duplicates sum" in advice, "--by" in advice) == (True, False)
    assert round(case("buhlmann-straub 78-by-advice.csv --duplicates sum").table()["premium"][0], 2) == 2.29
    rows = pl.read_csv("78-by-advice.csv").unique(["risk", "period"])
    pl.concat([rows.with_columns(cover=1), rows.filter(risk="A").with_columns(cover=2)]).write_csv("covers.csv")
    assert "--by cover" in case("buhlmann-straub covers.csv", fails=True).err


def test_what_is_dropped_is_given_in_rows_weight_and_losses(case):
    said = case("multiplicative 78-zero-exposure.csv --factors zone --fixed zone --invalid drop").err
    assert "1 invalid row was dropped. That leaves out a weight of 0 and losses of 900." in said


@on(PARITY)
@pytest.mark.parametrize("duplicates", ["error", "sum"])
def test_each_segment_says_what_it_lost(engine, duplicates):
    rows = pl.DataFrame(
        {
            "line": [1, 1, 1, 1, 1, None],
            "risk": list("AABBBB"),
            "period": [1, 2, 1, 2, None, 3],
            "ratio": [1.0, 3.0, 7.0, 9.0, 50.0, 4.0],
            "weight": [1.0, 1.0, 1.0, 1.0, 2.5, 3.0],
        }
    )
    note = engine(credibility.buhlmann_straub, rows, by="line", invalid="drop", duplicates=duplicates)["note"][0]
    assert note == (
        "1 invalid row was dropped. That leaves out a weight of 2.5 and losses of 125. "
        "1 row with a missing key was dropped from the whole table. That leaves out a weight of 3 and losses of 12."
    )


def test_a_triangle_says_what_it_lost():
    cells = pl.DataFrame({"origin": [1, 1, 2, 2], "development": [1, 2, 1, None], "loss": [10, 5, 12, 70]})
    with pytest.warns(CredibilityWarning, match="That leaves out losses of 70"):
        reserving.chain_ladder(cells, cumulative=False, invalid="drop")


def test_two_marks_in_the_other_columns_leave_the_doubt(tmp_path):
    (tmp_path / "e.txt").write_text("risk|loss|a|b\nA|12.400|0.5|0,5\n")
    with pytest.raises(ExtractError, match="could be in thousands or a fraction"):
        extracts.read(tmp_path / "e.txt", keys=["a", "b"])
