import openpyxl
import polars as pl
import pytest
from support import histories, same

from credframe import ExtractError, extracts
from credframe.credibility import buhlmann_straub

RESULT = buhlmann_straub(histories(**{"=1+1": [1, 2], "007": [5, 7], "http://a.example": [9, 9.5]}))


@pytest.mark.parametrize("extension", ["csv", "tsv", "parquet", "json", "jsonl", "xlsx"])
def test_what_is_written_reads_back(tmp_path, extension):
    extracts.write(RESULT.lazy(), path := tmp_path / f"result.{extension}")
    same(extracts.read(path).collect(), RESULT, 1e-15)
    assert [file.name for file in tmp_path.iterdir()] == [path.name]


def test_text_stays_text_in_spreadsheets(tmp_path):
    extracts.write(RESULT, tmp_path / "result.xlsx")
    book = openpyxl.load_workbook(tmp_path / "result.xlsx")
    assert [(cell.value, cell.data_type, cell.hyperlink) for cell in book["Result"]["A"][1:]] == [
        (key, "s", None) for key in RESULT["risk"]
    ]
    assert [cell.value for cell in book["Parameters"][1]] == ["collective", "within_variance", "between_variance"]
    extracts.write(
        pl.DataFrame({"@key": ["=1+1", "-2", "a=b"], "value": -1.5}), tmp_path / "result.csv", for_spreadsheet=True
    )
    assert (tmp_path / "result.csv").read_text("utf-8").splitlines() == [
        "\ufeff'@key,value",
        "'=1+1,-1.5",
        "'-2,-1.5",
        "a=b,-1.5",
    ]


def test_an_interruption_leaves_the_old_file(tmp_path, monkeypatch):
    def interrupted(_, draft, **metadata):
        draft.write_text("half")
        raise KeyboardInterrupt

    (path := tmp_path / "result.parquet").write_text("old")
    monkeypatch.setattr(pl.DataFrame, "write_parquet", interrupted)
    with pytest.raises(KeyboardInterrupt):
        extracts.write(RESULT, path)
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {"result.parquet": "old"}


def test_what_cannot_be_written(tmp_path):
    with pytest.raises(ExtractError, match="Excel holds 1,048,575"):
        extracts.write(pl.select(n=pl.int_range(1_048_576)), tmp_path / "big.xlsx")
    with pytest.raises(ExtractError, match="which format"):
        extracts.write(RESULT, tmp_path / "result.doc")
    with pytest.raises(ExtractError, match="cannot be written"):
        extracts.write(RESULT, tmp_path / "nowhere" / "result.csv")
    assert not list(tmp_path.iterdir())
