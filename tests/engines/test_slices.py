"""A long Parquet table is reduced in slices."""

from functools import partial

import polars as pl
import pytest
from models import EXPERIENCE, MODELS
from support import same

from credframe import DataError, credibility, extracts
from credframe.engines.polars import slices as polars_slices


@pytest.fixture
def sliced(tmp_path, monkeypatch):
    monkeypatch.setattr(polars_slices, "SLICE_ROWS", 37)

    def stored(rows):
        rows.write_parquet(tmp_path / "rows.parquet")
        table = extracts.read(tmp_path / "rows.parquet")
        assert polars_slices.is_marked(table)
        return table

    return stored


@pytest.mark.parametrize("name", MODELS)
def test_slices_give_what_one_pass_gives(sliced, name):
    model = partial(MODELS[name].function, **MODELS[name].arguments)
    rows = EXPERIENCE.sample(fraction=1, shuffle=True, seed=0)
    wanted = model(rows, by="line")
    found = model(sliced(rows), by="line").lazy().collect()
    same(found.sort(wanted.columns[: wanted.columns.index("periods")]), wanted, atol=1e-9)


def test_a_repeat_in_another_slice_is_found(sliced):
    with pytest.raises(DataError, match="2 rows have the same"):
        credibility.buhlmann_straub(sliced(pl.concat([EXPERIENCE, EXPERIENCE.head(1)])), by="line").collect()
