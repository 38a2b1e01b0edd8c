import numpy as np
import polars as pl
import pytest
from engines import IN_MEMORY, on
from scipy.optimize import brentq
from support import close, hachemeister, histories, ragged, same

from credframe import DataError, simulate
from credframe.credibility import buhlmann_straub, robust


@pytest.mark.parametrize("seed", range(5))
def test_against_a_root_finder(seed):
    rows, random = ragged(simulate.portfolio(30, 8, seed=seed), seed), np.random.default_rng(seed)
    rows = rows.with_columns(ratio=random.pareto(1.2, rows.height) * (random.random(rows.height) > 0.2) * rows["risk"])
    result, levels, squares, cut, slope = robust(rows), [], 0, 0, 1
    for _, own in rows.sort("risk").group_by("risk", maintain_order=True):
        w, x = own["weight"].to_numpy(), own["ratio"].to_numpy()
        c = 1 + np.sqrt(rows["weight"].mean() / w)

        def gap(level, w=w, x=x, c=c):
            return np.average(np.minimum(x, c * level), weights=w) / level - 1

        level = brentq(gap, 1e-12, x.max() + 1, xtol=1e-15) if gap(1e-12) > 0 else 0
        kept = np.minimum(x, c * level)
        slope -= (c * w)[x > kept].sum() / rows["weight"].sum() if level else 0
        levels, squares, cut = (
            [*levels, level],
            squares + (w * (kept - level) ** 2).sum(),
            cut + w @ (x - kept),
        )
    close(result["robust_individual"], levels)
    close(result["within_variance"], squares / slope**2 / (rows.height - len(levels)))
    close(result["excess"], cut / rows["weight"].sum())
    totals = pl.DataFrame({"risk": result["risk"], "ratio": levels, "weight": result["weight"]}, strict=False)
    close(
        result["premium"] - result["excess"],
        buhlmann_straub(totals, within_variance=result["within_variance"][0])["premium"],
    )
    close((result["weight"] * result["premium"]).sum(), (rows["weight"] * rows["ratio"]).sum())


def test_with_nothing_cut_it_is_buhlmann_straub():
    plain = buhlmann_straub(hachemeister())
    same(robust(hachemeister()).select(plain.columns), plain)


@on(IN_MEMORY)
def test_a_ratio_exactly_on_its_cut_takes_the_largest_solution(engine):
    result = engine(robust, histories(A=[0, 0, 0.5, 0.7], B=[0, 0, 0, 9], C=[1, 1, 1, 1]))
    close(result["robust_individual"], [0.25, 0, 1])
    assert result["premium"].is_finite().all()


def test_a_negative_ratio_is_invalid():
    with pytest.raises(DataError, match="a negative value in column 'ratio'"):
        robust(histories(A=[1, -1], B=[2, 3]))


def test_cut_and_uncut_risks_pool_their_squares():
    """B and C are not cut. A's level T solves T = (3e9 + 2 T) / 4, and so is 1.5e9."""
    rows = histories(A=[1e9, 1e9, 1e9, 1e14], B=[1e9 - 1, 1e9, 1e9, 1e9 + 1], C=[2e9 - 1, 2e9, 2e9, 2e9 + 1])
    result = robust(rows)
    close(result["robust_individual"], [1.5e9, 1e9, 2e9])
    close(result["within_variance"], (3 * 0.5e9**2 + 1.5e9**2 + 4) / (1 - 2 / 12) ** 2 / 9)
