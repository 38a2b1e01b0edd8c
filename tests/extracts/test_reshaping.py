from datetime import date

import polars as pl
import pytest
from engines import relation
from support import close, hachemeister

from credframe import ColumnError, CredibilityWarning, DataError, extracts
from credframe.declarations.record import record_of

CLAIMS = pl.DataFrame({"risk": list("AAABC"), "period": [1, 1, 2, 2, 1], "loss": [10, 500, 20, 7, 3]})
EXPOSURE = pl.DataFrame({"risk": list("AABB"), "period": [1, 2, 1, 2], "weight": [5, 6, 7, 0], "manual": 1.5})


def test_claims_without_exposure_are_refused_kept_or_reported():
    with pytest.raises(
        DataError, match=r"2 of the claims, with a total of 10.00, meet no exposure, for example risk = B"
    ):
        extracts.experience(CLAIMS, EXPOSURE)
    with pytest.warns(CredibilityWarning, match="total of 10.00.*left out"):
        dropped = extracts.experience(relation(CLAIMS), EXPOSURE, unmatched="drop", cap=100)
    assert dropped.rows() == [
        ("A", 1, 5, 2, 110, 400, 1.5),
        ("A", 2, 6, 1, 20, 0, 1.5),
        ("B", 1, 7, 0, 0, 0, 1.5),
        ("B", 2, 0, 0, 0, 0, 1.5),
    ]
    kept = extracts.experience(CLAIMS, EXPOSURE.to_pandas(), unmatched="keep")
    assert (kept["loss"].sum(), kept["claims"].sum(), kept["weight"].iloc[-1]) == (540, 5, 0)


def test_dates_of_loss_meet_exposure_years():
    claims = pl.DataFrame({"risk": 7, "occurred": [date(2024, 1, 5), date(2024, 9, 9)], "loss": [1, 2]})
    exposure = pl.DataFrame({"risk": ["007", "7"], "period": 2024, "weight": 1})
    assert extracts.experience(claims, exposure, claim_period="occurred")["loss"].to_list() == [0, 3]


def test_faults_in_either_table():
    with pytest.raises(DataError, match="no finite amount"):
        extracts.experience(CLAIMS.with_columns(loss=pl.lit(None, pl.Float64)), EXPOSURE)
    with pytest.raises(DataError, match="the same keys as another"):
        extracts.experience(CLAIMS.head(3), pl.concat([EXPOSURE, EXPOSURE]))
    assert extracts.experience(CLAIMS.head(3), pl.concat([EXPOSURE, EXPOSURE]), duplicates="sum")["weight"].sum() == 36


def test_every_wisconsin_claim_is_matched_or_reported(public_data):
    files = public_data / "wisconsin_claim_level.csv", public_data / "wisconsin_property_fund.csv"
    claims, policies = (pl.read_csv(file, infer_schema_length=None) for file in files)
    stray = claims.join(policies, on=["PolicyNum", "Year"], how="anti")
    names = {"risk": "PolicyNum", "period": "Year", "loss": "Claim", "weight": "BCcov", "cap": 1e6}
    with pytest.raises(DataError, match=f"{stray.height} of the claims, with a total of {stray['Claim'].sum():,.2f}"):
        extracts.experience(*map(extracts.read, files), **names)
    table = extracts.experience(*map(extracts.read, files), unmatched="keep", **names).collect()
    assert (table["claims"].sum(), table["loss"].max() < 12e6) == (claims.height, True)
    assert table.filter(pl.col("weight") > 0).height == policies.height
    close(table["loss"].sum() + table["excess"].sum(), claims["Claim"].sum())


def test_an_experience_table_says_what_it_is():
    record = record_of(extracts.experience(CLAIMS.head(3), EXPOSURE, cap=100))
    assert record.model == "extracts.experience"
    assert record.keys == ["risk", "period"]
    assert record.settings == {"cap": 100}


def test_a_triangle_says_what_it_is():
    payments = pl.DataFrame({"line": "motor", "origin": 2023, "date": [2023, 2024], "loss": [7, 3]})
    record = record_of(extracts.triangle(payments, by="line"))
    assert record.model == "extracts.triangle"
    assert record.keys == ["line", "origin", "development"]
    assert record.segment == ["line"]


def test_actuars_wide_layout():
    wide = hachemeister().pivot("period", index=["cohort", "risk"], separator=".")
    assert extracts.from_wide(wide).rows() == sorted(hachemeister().rows())
    with pytest.raises(ColumnError, match="no column of 'weight' for period 3"):
        extracts.from_wide(wide.drop("weight.3"))


@pytest.mark.parametrize(
    ("headers", "values"),
    [(["dev1", "dev2"], [1, 2]), (["2023-12-31", "2024-12-31"], [date(2023, 12, 31), date(2024, 12, 31)])],
)
def test_a_wide_triangle(headers, values):
    wide = pl.DataFrame({"origin": [1, 2], "volume": 9, headers[0]: [4, 5], headers[1]: [8, None]})
    assert extracts.from_wide_triangle(wide).drop_nulls().rows() == [
        (1, 9, values[0], 4),
        (1, 9, values[1], 8),
        (2, 9, values[0], 5),
    ]
