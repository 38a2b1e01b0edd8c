"""However a triangle counts its time, put it in months: an origin has a `start_month`, and a cell a lag and an end.

This is the one place that decides how the two columns count. It reads that from the whole table, since a small segment
alone could mislead, and tests it against the triangle's shape.
"""

from collections.abc import Iterator
from typing import Any, Literal

from credframe._arguments import choice
from credframe.algebra.formulas import count_if, first_of
from credframe.calendars import periods as calendar
from credframe.calendars.valuation import Valuation, last_day, valuation_day
from credframe.engines import ROWS, Expr, Table, col, lit, when
from credframe.notes.phrases import NO_NOTE, shown, text
from credframe.stages.intake import Intake

DevelopmentUnit = Literal["auto", "periods", "days", "months", "quarters", "half_years", "years_of_age", "years"]
OriginUnit = Literal["auto", "years", "half_years", "quarters", "months"]

_MONTHS = {"months": 1, "quarters": 3, "half_years": 6, "years": 12}
_COUNTED = {"quarters": 3, "half_years": 6, "years_of_age": 12}
_FIRST_YEAR, _DAYS_A_MONTH, _POSITIVE = 1000, 30.4375, 1_200_000
_ORIGIN, _VALUE, _UNIT, _START = map(col, ("origin_value", "development_value", "development_unit", "start_month"))
_LEAST, _MOST, _FIRST, _ABSOLUTE = map(col, ("least_development", "most_development", "first_age", "is_absolute"))
STEP, LENGTH, NUMBERED = map(col, ("step", "origin_months", "numbered"))
WHOLE = _ORIGIN * 0  # Spark would drop a literal from a window's partition, and warn
_FLAGS = ("wraps", "numbered", "is_absolute", "in_days", "even_days")
_KEPT = [
    "development_unit", "origin_months", "origin_shift", "wraps", "numbered", "step", "first_age", "age_scale",
    "age_offset", "is_absolute", "in_days", "even_days", "opens_period", "cut_month", "clock_note",
]  # fmt: skip


def overall(aggregate: Expr) -> Expr:
    return aggregate.over(["whole"])


def month_text(month: Expr) -> Expr:
    return text((month // 12).cast(str), "-", (month % 12 + 101).cast(str).slice(1, 2))


def moment(month: Expr) -> Expr:
    """The end of a month, as the user would name it."""
    return first_of(
        (NUMBERED, text("period ", (month // LENGTH).cast(str))),
        ((STEP == 12) & (month % 12 == 11), (month // 12).cast(str)),
    ).fill_null(month_text(month))


def _unit(argument: str, value: Any, options: Any) -> str:
    choice(argument, value := value.replace("-", "_") if isinstance(value, str) else value, options)
    return str(value)


class Clock:
    def __init__(self, intake: Intake) -> None:
        self.origin_type, self.development_type = intake.type_of("origin"), intake.type_of("period")
        self.unit = _unit("development_unit", intake.call["development_unit"], DevelopmentUnit)
        self.origin_unit = _unit("origin_unit", intake.call["origin_unit"], OriginUnit)
        self.valuation: Valuation = intake.call["valuation"]
        self.day = None if self.valuation is None else valuation_day(self.valuation)
        self.dated, self.valued = map(calendar.is_dated, (self.origin_type, self.development_type))
        """Whether the origins are dates, and whether the developments are."""
        self._names, self._label = intake.names, intake.label

    def origin_value(self) -> Expr:
        return calendar.month_index("origin", self.origin_type) if self.dated else col("origin").cast(int)

    def conventions(self, cells: Table) -> tuple[Table, Table]:
        """The cells with both times as whole numbers, and one row that says how those count."""
        value = calendar.last_month_index("period", self.development_type) if self.valued else col("period").cast(int)
        cells = cells.derive("counted_cells", origin_value=self.origin_value(), development_value=value)
        places = cells.group(
            "places", ["origin", "period", "origin_value", "development_value"], active=count_if(col("paid") != 0)
        )
        places = places.derive(
            "timed_places", whole=WHOLE, **self._origins(), **self._developments(), **self._ages(), **self._shape()
        )
        return cells, self._decide(places)

    def _origins(self) -> dict[str, Expr]:
        first, last, day = overall(_ORIGIN.min()), overall(_ORIGIN.max()), col("origin_day")
        if not self.dated:
            mid_century = overall(count_if((_ORIGIN >= 35) & (_ORIGIN <= 65)))
            wraps = (first >= 0) & (first <= 20) & (last >= 80) & (last <= 99) & (mid_century == 0)
            return {"wraps": wraps, "last_origin": last, "numbered": (last < _FIRST_YEAR) & ~col("wraps")}
        return {
            "wraps": lit(False),
            "numbered": lit(False),
            "last_origin": last,
            "origin_day": calendar.day_in("origin", self.origin_type),
            "origin_spacing": calendar.spacing(_ORIGIN, ["whole"]),
            "month_ends": overall(day.min()) >= 28,
            "single_days": (overall(day.max()) - overall(day.min()) > 7) | (day.max().over(["origin_value"]) > day),
        }

    def _developments(self) -> dict[str, Expr]:
        """The unit, which unless stated is guessed from the values alone."""
        found = {"least_development": overall(_VALUE.min()), "most_development": overall(_VALUE.max())}
        if self.valued:
            day = overall(calendar.day_in("period", self.development_type, otherwise=31).max())
            return found | {
                "last_day": day,
                "in_days": lit(False),
                "even_days": lit(False),
                "development_unit": lit("dates"),
            }
        months = _VALUE / _DAYS_A_MONTH
        astray = (_VALUE != 0) & ((_VALUE < 28) | ((months - (months + 0.5).floor()).abs() > 0.12))
        found["even_days"] = (overall((_VALUE % 30).max()) == 0) & (_MOST > _LEAST)
        days = (_LEAST < _FIRST_YEAR) & (_MOST >= 90) & (col("even_days") | (overall(count_if(astray)) == 0))
        found["in_days"] = days if self.unit == "auto" else lit(self.unit == "days")
        found["development_spacing"] = calendar.spacing(self._amount(), ["whole"])
        spacing = col("development_spacing")
        in_months = (spacing > 1) & ((_MOST > _LEAST) | ((_LEAST > 0) & (_LEAST % 3 == 0)))
        guess = first_of(
            (col("in_days"), lit("days")), (_LEAST >= _FIRST_YEAR, lit("years")), (in_months, lit("months"))
        )
        return found | {"development_unit": guess.fill_null("periods") if self.unit == "auto" else lit(self.unit)}

    def _amount(self) -> Expr:
        """The development's value, with days made months."""
        if self.valued or self.unit not in ("auto", "days"):
            return _VALUE
        months = (
            when("even_days").then(_VALUE // 30).otherwise((_VALUE / _DAYS_A_MONTH + 0.88).floor().cast(int).clip(1))
        )
        return when(col("in_days") & (_VALUE > 0)).then(months).otherwise(_VALUE)

    def _ages(self) -> dict[str, Expr]:
        """A cell's age is `age_scale` times its amount, plus `age_offset`, less the origin's start if `is_absolute`."""
        by_age = (_UNIT == "months") | (_UNIT == "days")
        spacing, count = col("development_spacing"), _COUNTED.get(self.unit)
        # Origins numbered 1, 2, 3 are as long as a development step.
        own = lit(12) if self.valued else when(NUMBERED & by_age).then(spacing).otherwise(12)
        own = col("origin_spacing") if self.dated else when(NUMBERED).then(count).otherwise(12) if count else own
        scale, elapsed, least = col("age_scale"), col("elapsed"), col("least_age")
        found = {
            "origin_months": lit(_MONTHS[self.origin_unit]) if self.origin_unit != "auto" else own,
            "origin_shift": when("month_ends").then(LENGTH - 1).otherwise(0) if self.dated else lit(0),
            "start_month": self.start(),
            "is_absolute": lit(True) if self.valued else _UNIT == "years",
            "age_scale": lit(1)
            if self.valued
            else first_of((by_age, lit(1)), (_ABSOLUTE, lit(12))).fill_null(count or LENGTH),
            "cut_month": self._cut(),
            "elapsed": when(_ABSOLUTE).then((_VALUE + 1) * scale - _START),
            # Zeros before an origin starts are only padding, and later valuations must not set the step.
            "counts": ~_ABSOLUTE
            | ((elapsed > 0) | (col("active") > 0)) & (_START + elapsed - 1 <= col("cut_month")).fill_null(True),
        }
        # Kept positive, because engines differ on the remainder of a negative number.
        between = calendar.spacing(when("counts").then(elapsed + _POSITIVE), ["whole"])
        return found | {
            "step": between if self.valued else first_of((_ABSOLUTE, between), (by_age, spacing)).fill_null(scale),
            "age_offset": first_of((_ABSOLUTE, scale), (_LEAST == 0, STEP)).fill_null(0),
            "least_age": overall(when("counts").then(self._age()).min()).fill_null(STEP),
            # A first valuation at 15 months is no gap, but one at 24 is.
            "first_age": when((least < 2 * STEP) & (least > 0)).then(least).otherwise((least - 1) % STEP + 1),
        }

    def _shape(self) -> dict[str, Expr]:
        """For each length that a step could have: how many cells each origin would lack, up to the latest diagonal."""
        lag, end, last = col("lag_number"), col("end_month"), col("last_lag")
        found = {
            "lag_number": self.lag(),
            "end_month": when(col("counts") & (self.own_end() <= col("cut_month")).fill_null(True)).then(
                self.own_end()
            ),
            "last_end": overall(end.max()),
        }
        if self.valued:
            return found
        padded = overall(count_if((_ORIGIN == col("last_origin")) & (_VALUE == _MOST))) > 0
        found["shown_lag"] = when(~padded | (col("active") > 0)).then(lag)
        found["last_lag"] = when(lag == col("shown_lag").max().over(["origin_value"])).then(lag)
        for months in _MONTHS.values():
            due = (overall((_START + last * months).max()) - _START) // months
            found[f"lacks_{months}"] = due.clip(most=overall(last.max())) - last
        return found

    def _decide(self, places: Table) -> Table:
        end, earlier = col("end_month"), when(col("end_month") < col("last_end")).then(col("end_month") + _POSITIVE)
        constants = [
            name
            for name in (
                *_KEPT,
                "last_origin",
                "most_development",
                "least_age",
                "last_end",
                "last_day",
                "origin_spacing",
            )
            if name in places.columns
        ]
        sums = {
            "place_count": ROWS,
            "first_start": _START.min(),
            "previous_end": earlier.max() - _POSITIVE,
            "earliest_end": end.min(),
            "usual_step": calendar.spacing(earlier),
            "last_valuation": when(end == col("last_end")).then(shown("period")).max(),
        }
        if self.dated:
            sums |= {"single_day": when("single_days").then(shown("origin")).min(), "first_origin": _ORIGIN.min()}
        if calendar.is_text(self.origin_type):
            sums["split_places"] = count_if(calendar.names_next_year("origin") & col("origin").cast(str).matches("-"))
        if not self.valued:
            lacks = first_of(*((STEP == months, col(f"lacks_{months}")) for months in _MONTHS.values()))
            sums |= {f"lacking_{months}": col(f"lacks_{months}").sum() for months in _MONTHS.values()}
            sums |= {
                "lacking": lacks.sum(),
                "short_origin": when(lacks > 0).then(self._label(["origin", "period"])).max(),
            }
        # There must be one row even for a table without cells, and not every engine has a maximum of truth values.
        sums |= {name: (when(name).then(1).otherwise(0) if name in _FLAGS else col(name)).max() for name in constants}
        flags = {name: col(name) == 1 for name in _FLAGS}
        found = places.group("time_sums", [], **sums).derive("conventions", **flags, **self._fit())
        adopted = self._adopted()
        kept = (name for name in _KEPT if name not in adopted)
        return found.guard(first_of(*self._faults())).select("clock", *kept, **adopted)

    def _fit(self) -> dict[str, Expr]:
        """`fitting_step`, where the shape speaks clearly for another step."""
        opens = (col("last_day") == 1) & (_FIRST % STEP == 1) if self.valued else lit(False)
        if self.valued:
            return {"opens_period": opens, "fitting_step": lit(None, int)}
        counts = {months: col(f"lacking_{months}") for months in sorted(_MONTHS.values(), reverse=True)}
        fewest, lacking = col("fewest_lacking"), col("lacking")
        clear = ~_ABSOLUTE & (lacking >= 3) & (fewest * 5 < lacking) & (fewest * 4 <= col("place_count"))
        best = first_of(*((count == fewest, lit(months)) for months, count in counts.items()))
        least = counts[1].clip(most=counts[3]).clip(most=counts[6].clip(most=counts[12]))
        return {"opens_period": opens, "fewest_lacking": least, "fitting_step": when(clear).then(best)}

    def _adopted(self) -> dict[str, Expr]:
        if self.valued or self.unit != "auto":
            return {"clock_note": NO_NOTE}
        months = col("fitting_step")
        words = first_of(*((months == length, lit(name.replace("_", "-"))) for name, length in _MONTHS.items()))
        said = f"Column {self._names['period']!r} is taken to count "
        return {
            **{
                name: (col(name) * months // STEP).fill_null(col(name))
                for name in ("step", "first_age", "age_scale", "age_offset")
            },
            "development_unit": when(months == 12).then(lit("years of age")).otherwise(words.fill_null(_UNIT)),
            "clock_note": text(said, words, ", as the triangle's shape says. If it does not, pass development_unit=."),
        }

    def _faults(self) -> Iterator[tuple[Expr, Expr]]:
        origin, development = repr(self._names["origin"]), repr(self._names["period"])
        coded = "A time above 9999 looks like yyyymm, which does not count evenly. Make it a date."
        if not self.dated:
            yield col("last_origin") > 9999, lit(coded)
        if not self.valued:
            yield (_MOST > 9999) & ~col("in_days"), lit(coded)
        if self.dated:
            yield (
                ~col("single_day").is_null(),
                text(
                    f"The origins in column {origin} are single days, such as ",
                    col("single_day"),
                    ". Group them by year, "
                    "quarter or month first: extracts.triangle, or the command `credframe triangle`, does that.",
                ),
            )
            yield (
                col("origin_spacing") % LENGTH != 0,
                text(
                    f"origin_unit= says {self.origin_unit}, but the origins in column {origin}, from ",
                    month_text(col("first_origin")),
                    " on, are ",
                    shown("origin_spacing"),
                    " months apart.",
                ),
            )
        if calendar.is_text(self.origin_type):
            split = (col("split_places") == col("place_count")) & (col("last_origin") > col("first_origin"))
            yield split, lit(f"Column {origin} looks like years written 2008-09, which is also a month. Write 2008/09.")
        yield (
            col("least_age") <= 0,
            lit("A development lies before its origin. Check the two columns, and development_unit=."),
        )
        yield col("first_start") > col("cut_month"), lit(f"valuation={self.valuation} is before the first origin.")
        gap = col("last_end") - col("previous_end")
        yield (
            (col("earliest_end") < col("previous_end")) & (gap % col("usual_step") != 0),
            text(
                f"The last valuation, {development} = ",
                col("last_valuation"),
                ", is ",
                gap.cast(str),
                " months after the one before it, and the others are ",
                shown("usual_step"),
                " months apart. Value every diagonal in the same month, or pass valuation=",
                " with ",
                month_text(col("previous_end")),
                " to leave it out.",
            ),
        )
        if not self.valued:
            stated = ~col("fitting_step").is_null() & ((_UNIT != "periods") | (self.unit != "auto"))
            yield (
                stated,
                text(
                    f"Column {development} is read as ",
                    _UNIT,
                    ", ",
                    shown("step"),
                    " months a step, and each origin as ",
                    shown("origin_months"),
                    " months. Then ",
                    shown("lacking"),
                    " past cells are absent, such as those after ",
                    col("short_origin"),
                    ". The shape fits steps of ",
                    shown("fitting_step"),
                    " months. Correct development_unit= or origin_unit=, or add the cells.",
                ),
            )

    def _cut(self) -> Expr:
        """The last month whose cells are known at the valuation."""
        if self.day is None:
            return lit(None, int)
        month = self.day.year * 12 + self.day.month - 1
        if isinstance(self.valuation, int) and not self.dated:  # in the origins' own numbering
            return (self._unwrapped(lit(self.valuation)) + 1) * LENGTH - 1
        if self.day == last_day(self.day.year, self.day.month):
            return lit(month)
        return month - when(col("last_day") > self.day.day).then(1).otherwise(0) if self.valued else lit(month - 1)

    def _unwrapped(self, year: Expr) -> Expr:
        return year + when(col("wraps") & (year < 100)).then(when(year < 50).then(2000).otherwise(1900)).otherwise(0)

    def _age(self) -> Expr:
        """Months from the origin's start to the cell's end."""
        return self._amount() * col("age_scale") + col("age_offset") - when(_ABSOLUTE).then(_START).otherwise(0)

    def start(self) -> Expr:
        return _ORIGIN - col("origin_shift") if self.dated else self._unwrapped(_ORIGIN) * LENGTH

    def lag(self) -> Expr:
        return (self._age() - _FIRST) // STEP

    def own_end(self) -> Expr:
        """A given cell's last month. After the valuation, that may lie between two lags."""
        return _START + self._age() - 1

    def end(self, lag: Expr) -> Expr:
        """The cell's last month."""
        return _START + _FIRST + lag * STEP - 1

    def lag_label(self, lag: Expr) -> Expr:
        """A lag as the user counts it. For valuation dates and years, as the age in months."""
        age = _FIRST + lag * STEP
        count = (age - col("age_offset")) // col("age_scale")
        days = when("even_days").then(count * 30).otherwise((count * _DAYS_A_MONTH).floor().cast(int))
        return first_of((_ABSOLUTE, age), (col("in_days"), days)).fill_null(count)

    def development(self, lag: Expr) -> Expr:
        """As `lag_label`, but a valuation year stays one."""
        return (
            self.lag_label(lag)
            if self.valued
            else when(_ABSOLUTE).then(self.end(lag) // 12).otherwise(self.lag_label(lag))
        )

    def describe(self, lag: Expr) -> Expr:
        return month_text(self.end(lag)) if self.valued else self.development(lag).cast(str)
