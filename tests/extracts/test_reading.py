import gzip
import random
import zipfile
from datetime import date

import openpyxl
import polars as pl
import pytest

from credframe import CredibilityWarning, ExtractError, extracts

HEADER = "risk,period,loss,weight"
BODY = ["Café,2023,1200.5,10", "Café,2024,-30.25,2000", "B,2023,0,12", "B,2024,7,3"]
TEXT = "\n".join([HEADER, *BODY, ""])
ROWS = [("Café", 2023, 1200.5, 10), ("Café", 2024, -30.25, 2000), ("B", 2023, 0, 12), ("B", 2024, 7, 3)]
CLEAN = pl.DataFrame(ROWS, HEADER.split(","), orient="row").cast({"weight": pl.Float64})


@pytest.fixture
def read(tmp_path):
    def reader(content, **options):
        (path := tmp_path / "extract [1].csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return extracts.read(path, **options).collect()

    return reader


def lines(*parts):
    return "\n".join(parts) + "\n"


FORMS = {
    "clean": TEXT,
    "no last line end": TEXT.strip(),
    **{name: TEXT.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")},
    **{f"separator {mark!r}": TEXT.replace(",", mark) for mark in ";\t|"},
    **{f"line end {end!r}": TEXT.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n\n")},
    "gzip": gzip.compress(TEXT.encode("utf-16")),
    "sep line": "sep=:\r\n" + TEXT.replace(",", ":"),
    "titles": lines("Motor fleet, by year", '"Run on\n1 May",2025', ",,,", HEADER, *BODY),
    "empty rows": lines("", HEADER, ",,,", *BODY[:2], "  ", *BODY[2:], ",,,"),
    "empty columns": "".join(f",{line},,\n" for line in (HEADER, *BODY)),
    "header spelling": lines(" Risk ,PERIOD,Loss\N{NO-BREAK SPACE},weight ", *BODY),
    "repeated header": lines(HEADER, *BODY[:2], HEADER, *BODY[2:]),
    "padding": TEXT.replace(",", " , "),
    "all quoted": lines(*(",".join(f'"{cell}"' for cell in line.split(",")) for line in (HEADER, *BODY))),
    "psql": lines(
        HEADER.replace(",", " | "),
        "-----+----+----+---",
        *(f" {line}".replace(",", " | ") for line in BODY),
        "(4 rows)",
        "",
    ),
    "sqlcmd": lines(HEADER, "----,------,----,------", *BODY, "", "(4 rows affected)"),
    "mysql": lines(
        "+---+---+",
        f"| {HEADER} |",
        "+---+---+",
        *(f"| {line} |" for line in BODY),
        "+---+---+",
        "4 rows in set (0.00 sec)",
    ).replace(",", " | "),
    "decimal commas": TEXT.replace(",", ";")
    .replace("1200.5", "1200,5")
    .replace("30.25", "30,25")
    .replace("2000", "2.000"),
    "thousands": TEXT.replace("1200.5", '"1,200.50"').replace("2000", '"2,000"'),
    "accounting": TEXT.replace("1200.5", '" $1,200.50 "').replace("-30.25", "($30.25)").replace(",0,", ", $-  ,"),
    "french": TEXT.replace(",", ";")
    .replace("1200.5", "1\N{NARROW NO-BREAK SPACE}200,50 €")
    .replace("-30.25", "\N{MINUS SIGN}30,25 €"),
    "swiss and trailing minus": TEXT.replace("1200.5", "CHF 1'200.50").replace("-30.25", "30.25-"),
    "percent and exponent": TEXT.replace("-30.25", "-3025%").replace("2000", "2E+03"),
    "years as floats": TEXT.replace("2023", "2023.0"),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_saved_form_reads_as_the_clean_file(read, form):
    assert read(FORMS[form]).equals(CLEAN)


@pytest.mark.parametrize("blank", ["", "NULL", "NA", "\\N", "#N/A", " null "])
def test_blanks_in_a_number_column(read, blank):
    assert read(TEXT.replace(",7,", f",{blank},"))["loss"].to_list() == [1200.5, -30.25, 0, None]


@pytest.mark.parametrize(
    "keys", [["007", "7"], ["NA", "NULL"], ["1.10", "1.1"], ["1e3", "1000"], ["+7", "7"], ["9" * 25, "1"]]
)
def test_keys_stay_as_typed(read, keys):
    assert read(lines("risk,ratio", *(f"{key},1" for key in keys)))["risk"].to_list() == keys


def test_a_no_break_space_does_not_split_a_risk(read):
    assert read("risk,ratio\nA 1,1\nA\N{NO-BREAK SPACE}1,2\n")["risk"].to_list() == ["A 1", "A 1"]


def test_columns_that_nobody_named(read):
    table = read(
        lines("zip,country,size,amount,day,text", '02134,NA,1,"1,234.5",2024-01-31,a 1', "10001,ZA,2,NA,2024-02-29,b")
    )
    assert table.row(0) == ("02134", "NA", 1, 1234.5, date(2024, 1, 31), "a 1")
    assert table["amount"][1] is None


@pytest.mark.parametrize(
    ("written", "wanted"),
    [
        (["Q4 2023", "2024-q1"], ["2023Q4", "2024Q1"]),
        (["2023-12", "2024-3"], ["2023-12", "2024-03"]),
        (["Dec 2023", "March 2024"], ["2023-12", "2024-03"]),
        (["202312", "202403"], ["2023-12", "2024-03"]),
        (["9", "10"], [9, 10]),
        (["20234", "20241"], ["2023Q4", "2024Q1"]),
        (["2023-4", "2024-1"], ["2023-04", "2024-01"]),
        (["45291", "45352"], [date(2023, 12, 31), date(2024, 3, 1)]),
        *(
            (dates, [date(2023, 12, 31), date(2024, 3, 1)])
            for dates in (
                ["31/12/2023", "01/03/2024"], ["12/31/23", "3/1/24"], ["31.12.2023", "1.3.2024"],
                ["20231231", "20240301"],
                ["31-Dec-23", "01MAR2024"], ['"December 31, 2023"', "1st March 2024"],
                ["2023-12-31 00:00:00", "2024-03-01T00:00:00Z"],
            )
        ),
    ],
)  # fmt: skip
def test_periods_sort_by_time(read, written, wanted):
    assert (
        read(lines("risk,when", *(f"A,{text}" for text in reversed(written))), periods="when")["when"].sort().to_list()
        == wanted
    )


def test_a_doubtful_date_matters_only_where_order_does(read):
    text = lines("risk,period", "A,01/02/2024", "A,01/03/2024")
    assert read(text)["period"].n_unique() == 2
    with pytest.raises(ExtractError, match="line 2, column 'period': '01/02/2024' could be day first or month first"):
        read(text, periods="period")
    assert read(text, periods="period", date_order="mdy")["period"][1] == date(2024, 1, 3)


@pytest.mark.parametrize(
    ("text", "point", "comma"),
    [('risk,loss\nA,"1,234"\nB,5\n', 1234, 1.234), ("risk;loss\nA;1.234\nB;5\n", 1.234, 1234)],
)
def test_a_doubtful_mark_is_refused_until_settled(read, text, point, comma):
    with pytest.raises(ExtractError, match=r"line 2, column 'loss'.*decimal="):
        read(text)
    assert (read(text, decimal="point")["loss"][0], read(text, decimal="comma")["loss"][0]) == (point, comma)


def test_the_last_row_can_decide_a_column(read):
    table = read(lines("risk\tloss", *["1\t1.234"] * 5000, "007\t0,5"))
    assert table.row(0) == ("1", 1234)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEXT.replace(",7,", ",7 or 8,"), "line 5, column 'loss': '7 or 8' is not a number"),
        (TEXT.replace("Café,2023", '"Ca\nfé",2023').replace(",7,", ",#DIV/0!,"), "line 6, column 'loss': '#DIV/0!'"),
        (TEXT.replace(",7,", ',"7,5",'), "line 5, column 'loss': '7,5' is not a number with a decimal point"),
        (TEXT.replace(",7,", ",€7,").replace(",0,", ",$0,"), "line 5, column 'loss': '€7' is in another currency"),
        (TEXT.replace("1200.5", "1,200.5"), "line 2, has more cells than the header's 4"),
        (TEXT.replace("weight", "loss"), "2 columns named 'loss'"),
        (TEXT + "Total,2024,5,5\n", "line 6, is labelled 'Total', but is not the sum"),
        (TEXT + '"open,2024,5,5\nA,1,1,1\n', "cannot be read"),
        ("", "is empty"),
        (TEXT.encode() + b"Caf\xe9,2025,1,1\n", "UTF-8 in part, but not on line 6"),
        (b"\x89PNG\r\n\x1a\n" + bytes(range(256)) * 4, "not text"),
        (b"PK\x03\x04 broken", "cannot be read as a workbook"),
        (gzip.compress(TEXT.encode())[:-9], "cannot be read"),
        (",".join(f"c{n}" for n in range(5001)), "limit is 5,000"),
        (HEADER + "\n" + "x" * 4_000_000, "more than 2,000,000 characters"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "bytes",
)
def test_what_cannot_be_read_is_reported(read, text, message):
    with pytest.raises(ExtractError, match=message):
        read(text)


@pytest.mark.parametrize(
    "total", ["Total,,1177.25,2025", "Grand Total,2024,1177.25,2025", "B Total,,7,15", "TOTAL:,All,1177.25,"]
)
def test_a_total_is_left_out_with_a_word(read, total):
    with pytest.warns(CredibilityWarning, match="line 6, is labelled .* left out as a total"):
        assert read(TEXT + total).equals(CLEAN)


def test_a_risk_called_total_and_a_footnote(read):
    assert read(TEXT + "Total,2024,5,5\n", totals="keep").height == read(TEXT + "Total Oil,2024,5,5\n").height == 5
    with pytest.warns(CredibilityWarning, match="footnote"):
        assert read(TEXT + "\nSource: the claims system\n").equals(CLEAN)


def test_a_code_page_is_named(read):
    text = lines("risk,ratio", "Москва и область,1", "Санкт-Петербург,2", "Новосибирская область,3")
    with pytest.warns(CredibilityWarning, match="read as cp1251"):
        assert read(text.encode("cp1251"))["risk"][0] == "Москва и область"
    assert read("risk,ratio\nŁódź,1\n".encode("cp1250"), encoding="cp1250")["risk"][0] == "Łódź"


@pytest.mark.parametrize("kind", ["parquet", "ipc", "ipc_stream", "ndjson", "json"])
def test_typed_formats(tmp_path, kind):
    getattr(CLEAN.rename({"risk": "RISK"}), f"write_{kind}")(tmp_path / "extract")
    assert extracts.read(tmp_path / "extract").collect().equals(CLEAN)


def test_patterns_and_partitioned_folders(tmp_path):
    for line, rows in ("007", CLEAN.head(2)), ("7", CLEAN.tail(2)):
        (folder := tmp_path / "set" / f"line={line}").mkdir(parents=True)
        rows.write_parquet(folder / "part.parquet")
        rows.select(reversed(rows.columns) if line == "7" else rows.columns).write_csv(tmp_path / f"{line}.csv")
    (tmp_path / "set" / "_SUCCESS").touch()
    wanted = CLEAN.with_columns(line=pl.Series(["007", "007", "7", "7"]))
    assert extracts.read(tmp_path / "set").collect().equals(wanted)
    assert extracts.read(tmp_path / "set/*/*.parquet").collect().equals(wanted)
    assert extracts.read(tmp_path / "*.csv").collect().equals(CLEAN)
    with pytest.raises(ExtractError, match="no file at"):
        extracts.read(tmp_path / "*.tsv")


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_a_workbook_keeps_its_digits_and_keys(tmp_path):
    rows = [
        [],
        ["Title"],
        [],
        ["Risk", "period", "loss", "weight"],
        ["007", date(2024, 1, 31), 1 / 3e7, 1.234],
        [7, date(2024, 2, 1), "0,5", 2],
    ]
    path = workbook(tmp_path / "a.xlsx", Notes=[["Read me"]], Data=[*rows[:5], [7, date(2024, 2, 1), "(5)", 2]])
    table = extracts.read(path).collect()
    assert table.rows() == [
        ("007", date(2024, 1, 31), pytest.approx(1 / 3e7, rel=1e-14), 1.234),
        ("7", date(2024, 2, 1), -5, 2),
    ]
    with pytest.raises(ExtractError, match="row 6 of sheet 'Data', column 'loss'"):
        extracts.read(workbook(path, Data=[*rows[:5], [7, None, "much", 2]]))
    with pytest.raises(ExtractError, match=r"several sheets.*sheet="):
        extracts.read(workbook(path, Old=rows[:5], New=rows[:5]))
    assert extracts.read(path, sheet="new").collect().height == 1


def test_a_workbook_that_unpacks_too_large(tmp_path, monkeypatch):
    monkeypatch.setattr("credframe.extracts._survey.LARGEST_WORKBOOK", 100_000)
    with zipfile.ZipFile(path := tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", " " * 200_000)
    with pytest.raises(ExtractError, match="unpacks to more than"):
        extracts.read(path)


def test_a_clean_csv_stays_a_scan(tmp_path):
    CLEAN.write_csv(tmp_path / "clean.csv")
    assert "clean.csv" in extracts.read(tmp_path / "clean.csv").explain()


@pytest.mark.parametrize("seed", range(60))
def test_random_tables_in_random_forms(read, seed):
    pick = (rng := random.Random(seed)).choice
    separator, (decimal, group) = pick(",;\t|"), pick([(".", ","), (".", ""), (",", "."), (",", " "), (".", "'")])
    unit, negative, blank = (
        pick(["{}", "€{}", "{} €", "${}"]),
        pick(["-{}", "({})"]),
        pick(["", "NULL", "NA", "\\N", "#N/A"]),
    )
    spelling = pick(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%d %b %Y", "%Y%m%d"])

    def number(value):
        digits = f"{abs(value or 0):,.2f}".translate({ord(","): group, ord("."): decimal})
        return blank if value is None else (negative if value < 0 else "{}").format(unit.format(digits))

    rows = [
        (pick(["007", "7", "NA", "Müller; Söhne", 'a "b", c']),
         date(2020 + n % 5, rng.randint(1, 12), 28 if n == 0 else rng.randint(1, 28)),
         pick([None, round(rng.uniform(-1e7, 1e7), 2), round(rng.random(), 2)]), round(rng.uniform(0, 5000), 2))
        for n in range(rng.randint(3, 30))
    ] + [("007", date(2024, 1, 1), 1.0, 1.0)]  # fmt: skip
    cells = [[pick([str.upper, str.title, " {} ".format])(name) for name in CLEAN.columns]]
    cells += [[risk, day.strftime(spelling), number(loss), number(weight)] for risk, day, loss, weight in rows]
    text = [
        separator.join('"' + cell.replace('"', '""') + '"' if {separator, '"'} & set(cell) else cell for cell in row)
        for row in cells
    ]
    text.insert(rng.randint(1, len(text)), pick(["", separator * 3, separator.join(["---"] * 4)]))
    text = [*pick([[], ["Loss run", ""], [f"sep={separator}"]]), *text, *pick([[], [""], [f"({len(rows)} rows)"]])]
    content = pick(["\n", "\r\n", "\r"]).join(text).encode(pick(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    assert read(pick([bytes, gzip.compress])(content), periods="period").rows() == rows
