"""`structure` knows the segments of a result in hand, and works them out for one from a file."""

import polars as pl
import pytest
from engines import FRAMES, on
from models import EXPERIENCE
from support import same

from credframe import credibility

KNOWN = {"collective": 300, "within_variance": 2500, "between_variance": 100}


@on(FRAMES)
@pytest.mark.parametrize(("by", "rows"), [([], 1), (["line"], 2), (["line", "zone"], 6)])
def test_segments_with_equal_parameters_stay_apart(engine, by, rows):
    risk = [key for key in ("line", "zone", "make") if key not in by]
    found = engine(
        lambda data: credibility.structure(credibility.buhlmann(data, by=by, risk=risk, **KNOWN)), EXPERIENCE
    )
    assert (found.columns, found.height) == ([*by, *KNOWN], rows)


def test_a_lazy_result_is_not_read():
    broken = pl.concat([EXPERIENCE, EXPERIENCE]).lazy()
    parameters = credibility.structure(credibility.buhlmann(broken, by="line", risk=["zone", "make"]))
    assert parameters.collect_schema().names() == ["line", *KNOWN]


def test_a_changed_or_stored_result():
    result = credibility.buhlmann_straub(EXPERIENCE, by="line", risk=["zone", "make"])
    wanted = result.select("line", *KNOWN).unique().sort("line")
    same(credibility.structure(pl.read_csv(result.write_csv().encode())), wanted)
    result.drop_in_place("zone")
    same(credibility.structure(result), wanted)
