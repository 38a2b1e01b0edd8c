import polars as pl
import pytest
from engines import IN_MEMORY, PARITY, on
from support import close, expected, hachemeister, histories, table

from credframe import CredframeError, DataError
from credframe.credibility import limited_fluctuation, loaded

CONTRACTS = table("seven_contracts")


@on(PARITY)
@pytest.mark.parametrize("method", ["buhlmann", "centeno"])
def test_centenos_published_figures(engine, method):
    result = engine(loaded, CONTRACTS.reverse(), loading=0.25, method=method)
    for column, figures in expected("seven_contracts")[method].items():
        places = 2 if isinstance(figures, list) else len(str(figures).split(".")[1]) + (figures == 9.38)
        close(result[column], figures, 0, 10.0**-places)


@on(IN_MEMORY)
@pytest.mark.parametrize("next_weight", [40, "planned"])
def test_the_three_parts(engine, next_weight):
    rows = CONTRACTS.with_columns(planned=pl.when(period=5).then(40))
    result = engine(loaded, rows, loading=0.1, next_weight=next_weight)
    pure, process, fluctuation = result["pure_premium"], result["process_variance"], result["fluctuation"]
    close(result["premium"], pure + 0.1 * (process / 40 + fluctuation))
    close(result["total_premium"], 40 * pure + 0.1 * (40 * process + 1600 * fluctuation))


def test_short_histories_lean_on_the_portfolios_variance():
    result = loaded(histories(A=[1, 30, 2, 50], B=[4, 4, 5, 4], C=[6, 7, 6, 7], D=[9]), loading=1)
    assert result["variance_z"][3] == 0 < result["variance_z"][0]
    assert result["process_variance"][3] == result["within_variance"][3]


def test_what_a_loading_refuses():
    with pytest.raises(DataError, match='Use method="centeno"'):
        loaded(CONTRACTS.slice(1), loading=0.25, method="buhlmann")
    with pytest.raises(CredframeError, match="weights of 1"):
        loaded(CONTRACTS, loading=0.25, method="buhlmann", next_weight=3)
    with pytest.raises(DataError, match="several values for risk = 1"):
        loaded(CONTRACTS, loading=0.25, next_weight="weight")


def test_the_square_root_rule():
    rows = histories(A=[2, 4], B=[10, 10]).with_columns(count=pl.Series([100.0, 170.554345, 900, 900]))
    result = limited_fluctuation(rows, claims="count")
    close(result["standard"], (1.6448536269514722 / 0.05) ** 2)
    close(result["premium"], [(3 + 6.5) / 2, 10], 1e-8)
    close(
        limited_fluctuation(rows, probability=0.95, tolerance=0.1, severity_cv=2)["standard"], 19.599639845400542**2 * 5
    )
    close(limited_fluctuation(rows, standard=8, collective=1)["premium"], [2, 5.5])
    assert limited_fluctuation(pl.concat([rows, rows]), claims="count", duplicates="sum")["claims"][1] == 3600
    with pytest.raises(CredframeError, match="Not both"):
        limited_fluctuation(hachemeister(), standard=500, tolerance=0.1)
