"""Triangles as actuaries keep them. Most are one triangle, with link ratios 2, 1.25 and 1.1 and a reserve of 415."""

import sys
from pathlib import Path

import openpyxl
import polars as pl
import pytest
from support import close

CL, WC, WI = "reserve chain-ladder", "--wide --cumulative", "--wide --incremental"
BF, CC = "reserve bornhuetter-ferguson", "reserve cape-cod"
CLEAN = [[100, 200, 250, 275], [120, 240, 300], [140, 280], [160]]


def wide(origins=(2020, 2021, 2022, 2023), header="origin,12,24,36,48", rows=CLEAN, pad=""):
    lines = (
        ",".join(map(str, [origin, *row, *[pad] * (4 - len(row))])) for origin, row in zip(origins, rows, strict=True)
    )
    return "\n".join([header, *lines]) + "\n"


def located(name):
    if "\n" not in name:
        return name
    Path("own.csv").write_text(name, encoding="utf-8")
    return "own.csv"


@pytest.mark.parametrize(
    ("file", "line", "total", "said"),
    [
        ("21-clean.csv", f"{CL} {WC}", 415, None),
        ("19-zero-padding.csv", f"{CL} {WC}", 415, "zeros after 2023 were taken as not yet known"),
        ("19-zero-padding-incremental.csv", f"{CL} {WI}", 415, "zeros after 2023"),
        (wide(["2023Q1", "2023Q2", "2023Q3", "2023Q4"], "origin,0,1,2,3", pad="-"), f"{CL} {WC}", 415, "after 2023-12"),
        ("20-plus-header.csv", f"{CL} {WC}", 415, None),
        ("20-mths-header.csv", f"{CL} {WC}", 415, None),
        (wide(header="origin,12,24,36,Later"), f"{CL} {WC}", 310, "Column 'Later' holds numbers"),
        (wide(header="origin,12,24,36,"), f"{CL} {WC}", 310, "(no heading, column 5)"),
        ("21-clean.csv", f"{CL} {WC} --tail 1.1 --tail 1.2", 701, "--tail 1.1 and --tail 1.2"),
        ("21-clean.csv", f"{CL} {WC} --incremental", 2225, "--cumulative and --incremental"),
        ("22-years-by-quarter.csv", f"{CL} --incremental", 350, "taken to count quarters"),
        ("22-years-by-quarter.csv", f"{CL} --incremental --development-unit quarters", 350, None),
        ("22-quarters-by-year.csv", f"{CL} --incremental", 800, "taken to count years"),
        ("22-quarters-by-year.csv", f"{CL} --incremental --development-unit years-of-age", 800, None),
        ("22-days.csv", f"{CL} --incremental", 415, None),
        (wide(["2023Q1", "2023Q2", "2023Q3", "2023Q4"], "origin,91,182,274,365"), f"{CL} {WC}", 415, None),
        ("23-split-years.csv", f"{CL} --incremental", 415, None),
        ("23-two-digit-years.csv", f"{CL} --incremental", 415, None),
        (wide([99, 0, 1, 2]), f"{CL} {WC}", 415, None),
        (wide(["2009-10", "2010-11", "2011-12", "2012-13"]), f"{CL} {WC}", 415, None),
        ("24-ages-9-21-33.csv", f"{CL} {WC}", 415, "2023 is 9 months old"),
        ("24-september.csv", f"{CL} --incremental --valuation 2022", 60 + 210, None),
        ("25-valuation-day.csv", f"{CL} --cumulative --valuation 2023-12-01", 270, "No reserve"),
        ("25-valuation-day.csv", f"{CL} --cumulative --valuation 2023-12-31", 415, None),
        ("21-clean.csv", f"{CL} {WC} --valuation 2023-12-30", 270, "No reserve"),
        ("21-clean.csv", f"{CL} {WC} --valuation 2025", 415, "end in 2023, before the valuation"),
        ("27-early-diagonals.csv", f"{CL} {WC}", 415, None),
        ("27-uneven-ages.csv", f"{CL} {WC}", 270, None),
        ("29-segments.csv", f"{CL} --cumulative --by line", 455, None),
        ("29-two-tables.xlsx", f"{CL} {WC} --block paid", 415, None),
        (
            wide(pad="").replace("origin", "Gross\norigin")
            + "\nNet\n"
            + wide(rows=[[2 * x for x in row] for row in CLEAN]),
            f"{CL} {WC} --block 2",
            830,
            None,
        ),
        ("30-r-write-csv.csv", f"{CL} {WC}", 415, None),
        ("30-dy-headers.csv", f"{CL} {WC}", 415, None),
        ("30-calendar-headers.csv", f"{CL} {WC}", 415, None),
        (wide(header="origin,Dev Year 1,Dev Year 2,Dev Year 3,Dev Year 4"), f"{CL} {WC}", 415, None),
        ("31-half-years.csv", f"{CL} {WC}", 415, None),
        ("31-split-years.csv", f"{CL} {WC}", 415, None),
        ("31-comma-years.csv", f"{CL} {WC}", 415, None),
        ("31-prior-row.csv", f"{CL} {WC}", 415, "'Prior' stands for several origins"),
        (wide() + "2019 and earlier,5,6,7,8\n", f"{CL} {WC}", 415, "'2019 and earlier'"),
        (wide(["H2 2021", "H1 2022", "H2 2022", "H1 2023"], "origin,1,2,3,4"), f"{CL} {WC}", 415, None),
        ("32-dash.csv", f"{CL} {WI}", 319, None),
        ("33-utf16.json", f"{CL} --cumulative", 415, None),
        ("33-nan.json", f"{CL} --cumulative", 415, None),
        ("35-zero-over-zero.csv", f"{CL} {WC}", 160, "From 24 to 36, no origin has losses"),
        ("35-from-zero.csv", f"{CL} {WC}", 4245, "origin 2021 starts from zero"),
        ("36-quiet-segment.csv", f"{CL} --incremental --by line", 463, "ends in 2021 and the table in 2023"),
        ("36-quiet-segment.csv", f"{CL} --incremental --by line --valuation 2023", 415, None),
        ("21-clean.csv", f"{CL} {WC} --tail 0.05", -943.5, "is 1.05"),
        ("21-clean.csv", f"{CL} {WC} --tail 0.98", 386.4, None),
        (
            "21-clean.csv",
            f"{BF} {WC} --loss-ratio 70",
            42254.5454,
            "about 0.69 of the volume. If it is a percentage, pass 0.7",
        ),
        ("21-clean.csv", f"{BF} {WC} --loss-ratio 0.7", 422.5454, None),
        ("21-clean.csv", f"{CL} {WI}", 2225, "pass --cumulative"),
        ("39-text-thousands.xlsx", f"{CL} {WC} --decimal comma", 2490, None),
        ("41-dates-1904.xlsx", f"{CL} --cumulative", 415, None),
    ],
)
def test_the_total_and_the_note(case, file, line, total, said):
    done = case(line, located(file))
    close(done.table()["reserve"].sum(), total, 1e-6)
    assert said in done.err if said else "Note" not in done.err


@pytest.mark.parametrize(
    ("file", "line", "phrases"),
    [
        (
            "22-years-by-quarter.csv",
            f"{CL} --incremental --development-unit years_of_age",
            ["origin = 2023", "steps of 3"],
        ),
        ("31-half-years.csv", f"{CL} {WC} --origin-unit years", ["--origin-unit", "6 months apart"]),
        ("24-september.csv", f"{CL} --incremental", ["2023-09-30", "9 months after", "--valuation"]),
        ("24-september.csv", f"{CL} --cumulative", ["2023-09-30", "9 months after"]),
        ("25-valuation-day.csv", f"{CL} --cumulative --valuation 2023-02-31", ["no such day"]),
        (
            wide(
                header="origin,volume,12,24,36,48",
                rows=[[9, "", "", 250, 275], [9, "", 240, 300], [9, 140, 280], [9, 160]],
            ),
            f"reserve hurlimann {WC}",
            ["no diagonals before 2022"],
        ),
        (wide(rows=[["", 200, 250, 275], *CLEAN[1:]]), f"{CL} {WC}", ["origin = 2020, development = 12. Add it."]),
        ("29-segments.csv", f"{CL} --cumulative", ["--by line"]),
        ("29-two-tables.xlsx", f"{CL} {WC}", ["'Paid', from row", "'Incurred', from row", "--block"]),
        (wide(header="AY,12,24,36,48"), f"{CL} {WC}", ["--origin", "'AY', '12'"]),
        ("33-trailing-comma.json", f"{CL} --cumulative", ["line 10", "trailing comma"]),
        ("33-stata.dta", f"{CL} --cumulative", ["Stata", "CSV"]),
        ("33-r-data.rda", f"{CL} --cumulative", ["R data", "write.csv"]),
        ("<html>\n<table>", f"{CL} --cumulative", ["HTML"]),
        (
            "34-transactions.csv",
            f"{CL} --incremental --origin accident_date --development payment_date --loss paid",
            ["single days", "credframe triangle"],
        ),
        ("38-no-volumes.csv", f"{CC} {WC}", ["'volume' is empty"]),
        ("39-text-thousands.xlsx", f"{CL} {WC}", ["'1.200'", "--decimal"]),
        ("40-error-cells.xlsx", f"{CL} {WI}", ["C3", "#DIV/0!"]),
        ("40-uncached-formulas.xlsx", f"{CL} {WI}", ["C3", "calculate it and save it"]),
    ],
)
def test_the_error_names_the_cause(case, file, line, phrases):
    said = case(line, located(file), fails=True).err
    assert [phrase for phrase in phrases if phrase not in said] == [], said


def test_an_error_cell_in_an_old_workbook_is_no_silent_blank(case):
    said = " ".join(case(f"{CL} 40-error-cell.xls --incremental").err.split())
    assert "Cell C3 of sheet 'Sheet1' in 40-error-cell.xls is empty or holds an error" in said


def test_what_was_decided_is_said(case):
    done = case(f"{CL} 22-days.csv --incremental --report page.html")
    line = "Origins of 12 months, 2020 to 2023. Development in days, 12 months a step. Valued at the end of 2023."
    assert done.err == f"Triangle: {line}\n"
    assert line in Path("page.html").read_text("utf-8")
    assert case(f"{CL} 23-two-digit-years.csv --incremental").table()["origin"].to_list() == [1998, 1999, 2000, 2001]
    assert "years end in September" in case(f"{CL} 24-ages-9-21-33.csv {WC} --show payments").err
    payments = case(f"{CL} 41-dates-1904.xlsx --cumulative --show payments").table()
    assert payments["calendar_year"].to_list() == [2024, 2025, 2026]
    close(payments["payment"], [260, 115, 40])


def test_a_total_says_what_it_leaves_out(case, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    assert "135, which leaves out 1 of 4 origins" in case(f"{CC} 38-one-volume-missing.csv {WC}").out
    assert "parameters" not in case("experience 38-claims.csv 38-exposure.csv").out


def test_payments_become_a_triangle(case):
    assert (
        "2023-09"
        in case("triangle 34-transactions.csv --origin accident_date --date payment_date --loss paid -o t.csv").err
    )
    close(case(f"{CL} t.csv --incremental").table()["reserve"], [0, 60, 210])
    line = "triangle 34-transactions.csv --origin accident_date --date payment_date --loss paid"
    finer = case(f"{line} --development-grain quarter --valuation 2022-06-30").table()
    assert finer.filter(pl.col("loss") > 0).rows() == [(2021, 6, 60), (2021, 12, 40), (2021, 15, 100), (2022, 6, 120)]
    assert finer.height == 8
    assert "before their" in case(f"{line} --origin payment_date --date accident_date", fails=True).err


def test_cells_of_a_workbook(command):
    def saved(**cells):
        book = openpyxl.Workbook()
        for row in [[None, "origin", 12, 24, 36, 48], *([None, 2020 + n, *row] for n, row in enumerate(CLEAN))]:
            book.active.append(row)
        for name, value in cells.items():
            book.active[name] = value
        book.save("book.xlsx")
        return f"{CL} book.xlsx {WC}"

    future = command(saved(F3="#N/A", E4="#N/A", F4="#N/A", D5="#N/A", E5="#N/A"))
    assert (round(future.table()["reserve"].sum()), "Note" in future.err) == (415, False)
    assert "Cell E2 " in command(saved(E2="#REF!"), fails=True).err
    assert "Cell D4 " in command(saved(D4="#N/A").replace("cumulative", "incremental")).err
    close(command(saved(C5=1.125, F2="0,275E3"), "--decimal", "comma").table()["latest"], [275, 300, 280, 1.125])
    for far in "Z1048576", "XFD1048576":
        assert f"cell {far}, far from" in command(saved(**{far: " "}), fails=True).err
