"""Random policy files and stored fits, in the forms that ordinary tools write, are priced as the clean ones are."""

import csv
import random
import unicodedata
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import polars as pl
import pytest

from credframe import credibility, extracts

CLASSES = [[1, 2, 100_000], [True, False], ["Zürich", "São Paulo", "Bern"], ["007", "1.10", "4A"]]
BANDS = {
    (25, 60): [18, 24, 25, 59, 60, 85],
    (0.7, 1.1): [0.5, 0.69, 0.7, 1.05, 1.1, 2.5],
    (1000, 20_000): [950.5, 999, 1000, 12_500.25, 20_000, 1_250_000],
}
"""Where the bands start, and two values in each band."""
CARRIED = ["1.10", "12E3", "007", "5%", "NA", "100001", "2024-03-01", "TRUE", "a, b; c", 'say "so"', "1,5", ""]
NO_NUMBERS = ["", "unknown", "n/a", "?"]
BASE = 200


@dataclass
class Book:
    """The true tariff. Each cell has one unit of weight, and exactly its premium as its loss."""

    relativities: dict
    starts: tuple
    band_relativities: list

    def premium(self, key, value):
        if value is None:
            return BASE * self.relativities[key] * sum(self.band_relativities) / 3
        band = BANDS[self.starts].index(value) // 2
        return BASE * self.relativities[key] * self.band_relativities[band]


def random_book(chance):
    relativities = {key: chance.uniform(0.5, 2) for key in chance.choice(CLASSES)}
    return Book(relativities, chance.choice(list(BANDS)), [chance.uniform(0.5, 2) for _ in range(3)])


def spellings_of(key):
    if isinstance(key, bool):
        return [str(key), str(key).upper(), str(key).lower()]
    if isinstance(key, int):
        return [str(key), f"{key}.0", f"{key}.00", f"{key:.0e}"]
    return [key, unicodedata.normalize("NFD", key)]


def store_fit(book, chance):
    """Fitted on typed keys or on one spelling of them, and stored with or without its record."""
    keys = {key: key for key in book.relativities}
    if chance.random() < 0.5:
        keys = {key: chance.choice(spellings_of(key)) for key in keys}
    rows = [(keys[key], float(value), book.premium(key, value)) for key, value in product(keys, BANDS[book.starts])]
    history = pl.DataFrame(rows, schema=["zone", "size", "loss"], orient="row").with_columns(weight=1.0)
    history = history.cast({"size": chance.choice([pl.Float32, pl.Float64])})
    factors = ["zone", "size"]
    fit = credibility.multiplicative(history, factors=factors, fixed=factors, bands={"size": list(book.starts)})
    name = chance.choice(["fit.csv", "fit.parquet", "bare.parquet", "fit.xlsx"])
    if name == "bare.parquet":
        fit.write_parquet(name)
    else:
        extracts.write(fit, name)
    return name


def written_number(value, *, decimal_comma, thousands):
    text = f"{value:,}" if thousands else str(value)
    if decimal_comma:
        return text.translate(str.maketrans(".,", ",."))
    return text


def write_text(policies, carried, chance):
    separator = chance.choice(",;\t|")
    style = {"decimal_comma": separator == ";" and chance.random() < 0.7, "thousands": chance.random() < 0.5}
    rows = []
    for (key, value), extra in zip(policies, carried, strict=True):
        size = chance.choice(NO_NUMBERS) if value is None else written_number(value, **style)
        rows.append({**extra, "zone": chance.choice(spellings_of(key)), "size": size})
    columns = chance.sample(list(rows[0]), len(rows[0]))
    with Path("policies.csv").open("w", newline="", encoding=chance.choice(["utf-8", "utf-8-sig"])) as file:
        writer = csv.DictWriter(file, columns, delimiter=separator, lineterminator=chance.choice(["\n", "\r\n"]))
        writer.writeheader()
        writer.writerows(rows)
    return "policies.csv"


def write_parquet(policies, carried, chance):
    keys = pl.Series([key for key, _ in policies])
    if keys.dtype.is_integer():
        keys = keys.cast(chance.choice([pl.Int32, pl.Float32, pl.Float64]))
    sizes = pl.Series([value for _, value in policies], dtype=chance.choice([pl.Float32, pl.Float64]), strict=False)
    pl.DataFrame(carried).with_columns(zone=keys, size=sizes).write_parquet("policies.parquet")
    return "policies.parquet"


@pytest.mark.parametrize("seed", range(30))
def test_the_command_gives_the_clean_premiums_and_the_other_columns_as_typed(command, seed):
    chance = random.Random(seed)
    book = random_book(chance)
    values = BANDS[book.starts] * 2 + [None] * chance.randrange(4)
    chance.shuffle(values)
    policies = [(chance.choice(list(book.relativities)), value) for value in values]
    cells = {name: chance.sample(CARRIED, chance.randint(1, 3)) for name in ("code", "remark")}
    carried = [
        {"policy": f"{number:03}", **{name: chance.choice(cells[name]) for name in cells}}
        for number in range(len(policies))
    ]
    write = chance.choice([write_text, write_text, write_parquet])

    command(f"price {write(policies, carried, chance)} {store_fit(book, chance)} -o priced.csv")

    with Path("priced.csv").open(newline="", encoding="utf-8-sig") as file:
        priced = list(csv.DictReader(file))
    for row, (key, value), extra in zip(priced, policies, carried, strict=True):
        assert float(row["premium"]) == pytest.approx(book.premium(key, value))
        assert {name: row[name] for name in extra} == extra
        if value is None:
            assert "'size' is missing" in row["note"]
        else:
            assert row["note"] == ""
