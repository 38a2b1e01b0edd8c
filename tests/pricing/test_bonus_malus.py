"""Bonus-malus scales."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest
from support import close, same

from credframe import CredframeError, credibility, pricing, schemas

RULES = [[min(level + 1, 6), *(max(level - claims, 0) for claims in range(1, 7))] for level in range(7)]
BOOK = {"frequencies": [0.1, 0.3, 0.5], "shares": [0.6, 0.3, 0.1], "shape": 1.5}


@pytest.mark.parametrize(
    ("method", "ends"), [("norberg", [2.4461, 0.8074]), ("gilde_sundt", [2.4740, 0.8233]), ("tan", [2.3492, 0.8589])]
)
def test_the_worked_scales(method, ends):
    scale = schemas.SCALE.validate(pricing.bonus_malus(RULES, method=method, **BOOK))
    close(scale["share", "relativity"][[0, 6]].to_numpy().T, [[0.0329, 0.7575], ends], 0, 5e-5)
    close(scale["share"].dot(scale["relativity"]), 1)


def test_a_simulated_portfolio_settles_there():
    random, size = np.random.default_rng(0), 150_000
    factor, level = random.gamma(1.5, 1 / 1.5, size), np.full(size, 3)
    mean = random.choice(BOOK["frequencies"], size, p=BOOK["shares"]) * factor
    for _ in range(80):
        level = np.array(RULES)[level, random.poisson(mean).clip(max=6)]
    scale = pricing.bonus_malus(RULES, **BOOK)
    close(scale["share"], np.bincount(level) / size, 0, 0.003)
    close(scale["relativity"], np.bincount(level, factor) / np.bincount(level), 0.04)


def test_from_a_fit():
    random = np.random.default_rng(1)
    rows = pl.DataFrame(
        {"risk": np.repeat(range(400), 5), "manual": np.repeat([0.1, 0.3, 0.3, 0.3] * 100, 5), "weight": 1}
    )
    rows = rows.with_columns(loss=random.poisson(rows["manual"].to_numpy() * np.repeat(random.gamma(2, 0.5, 400), 5)))
    fit = credibility.buhlmann_straub(rows, prior="manual", within_variance="poisson", collective=1)
    wanted = pricing.bonus_malus(
        RULES, frequencies=[0.1, 0.3], shares=[0.25, 0.75], shape=1 / fit["between_variance"][0]
    )
    same(pricing.bonus_malus(RULES, fit=fit), wanted)
    close(pricing.bonus_malus(RULES, fit=fit.with_columns(between_variance=0.0), method="tan")["relativity"], 1)


def test_tables_the_command_and_a_job(command):
    wanted = pricing.bonus_malus(RULES, **BOOK)
    wide = pl.DataFrame(RULES, orient="row").with_row_index("level")
    long = pl.DataFrame(
        [(level, n, to) for level, row in enumerate(RULES) for n, to in enumerate(row)],
        ["level", "claims", "next_level"],
        orient="row",
    )
    same(pl.from_pandas(pricing.bonus_malus(long.reverse().to_pandas(), **BOOK)), wanted)
    wide.write_csv("rules.csv")
    same(
        command(
            "bonus-malus rules.csv --frequencies 0.1,0.3,0.5 --shares 0.6,0.3,0.1 --shape 1.5 --report page.html"
        ).table(),
        wanted,
    )
    Path("job.toml").write_text(
        '[tables.scale]\nuse = "pricing.bonus_malus"\n'
        + "".join(f"{name} = {value}\n" for name, value in (BOOK | {"rules": RULES}).items())
    )
    same(command("run job.toml").table(), wanted)


@pytest.mark.parametrize(
    ("rules", "arguments", "phrase"),
    [
        ([[1, 0], [1]], {}, "ragged: level 1"),
        ([[1, 0], [2, 0]], {}, "leads to level 2"),
        ([[1, 0], [1, 0], [2, 2]], {}, "level 2 cannot be reached from level 0"),
        (RULES, {"shares": [0.5, 0.3, 0.1]}, "add up to 0.9"),
        (RULES, {"shape": None}, "Give frequencies= with shape="),
    ],
)
def test_refusals(rules, arguments, phrase):
    with pytest.raises(CredframeError, match=phrase):
        pricing.bonus_malus(rules, **BOOK | arguments)
