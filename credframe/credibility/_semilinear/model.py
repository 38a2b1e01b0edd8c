"""The call, and the premiums."""

from collections.abc import Sequence
from typing import Any

from credframe._arguments import AUTO, Blanks, Columns, Duplicates, Frame, Invalid, Period, names
from credframe._errors import CredframeError
from credframe.algebra import matrices as m
from credframe.algebra.formulas import divide, total
from credframe.algebra.matrices import Sheet
from credframe.credibility._semilinear.coordinates import with_coordinates
from credframe.credibility._semilinear.moments import COUNT, moments, risk_sums
from credframe.credibility._semilinear.truncation import Truncation, truncated_risks, with_counts
from credframe.declarations.columns import COMMON, INTERVAL, Column
from credframe.declarations.macro import Macro
from credframe.declarations.model import Eager, Model
from credframe.engines import Table, col, when
from credframe.notes.phrases import message_if
from credframe.results.premiums import PREMIUM_CHARTS, average_premium, experience_amounts, spread_in_words
from credframe.stages import estimators as bs
from credframe.stages import legacy
from credframe.stages.estimators import BETWEEN, SHORTAGE, fit
from credframe.stages.experience import RATIO, refuse_weight
from credframe.stages.given import GivenParameters
from credframe.stages.intervals import with_interval

MOST_FUNCTIONS = 6


@Model(
    title="Semilinear model",
    summary="Predict the mean from cut or transformed losses.",
    method="The premium is a straight line in the risk's mean of each function, and the premiums balance.",
    reference="De Vylder (1976)",
    columns=[
        *COMMON,
        *INTERVAL,
        Column("truncation", "The point at which the ratios are cut.", parameter=True, optional=True),
        Column("{}_mean", "The collective mean of {}.", parameter=True, comes_with="{}_link"),
        Column("{}_noise", "The variance, or covariance, of {} within a risk.", parameter=True, comes_with="{}_signal"),
        Column("{}_signal", "That of {} between risks, as it was estimated.", parameter=True, comes_with="{}_noise"),
        Column("{}_link", "The covariance between risks of {} with the ratio.", parameter=True, comes_with="{}_mean"),
    ],
    eager=Eager("A mixture of three or more functions", when=lambda functions: len(names("functions", functions)) > 2),
    headline=average_premium,
    charts=PREMIUM_CHARTS,
    amounts=experience_amounts,
    parameters_in_words=spread_in_words,
    reads={"functions": "number", "weight": None},
    macro=Macro(numbers=["truncation"]),
)
def semilinear(
    data: Frame,
    *,
    functions: Columns | None = None,
    truncation: Truncation = None,
    risk: Columns = "risk",
    period: Period = AUTO,
    ratio: str | None = None,
    loss: str | None = None,
    weight: str | None = None,
    by: Columns | None = None,
    duplicates: Duplicates = "error",
    invalid: Invalid = "error",
    blanks: Blanks = "error",
    structure: Any = None,
    level: float | None = None,
) -> Frame:
    """Predict each risk's mean from functions of its ratios that are less noisy, such as the ratios cut at a point.

    `z` is the share of the variance between risks that the risk's data resolves, and `mse` takes the means as known.

    Args:
        functions: Up to 6 columns, each a function of the row's ratio.
        truncation: In place of those, the point at which to cut the ratio, or a grid from which to take the best.
            By default "optimal": a grid of quantiles. Choosing pays from about 50 risks.
        weight: Refused: each row is one claim, or one equal exposure.

    >>> import polars as pl
    >>> from credframe import credibility
    >>> rows = pl.DataFrame({"risk": sorted("ABC" * 4), "ratio": [1, 3, 2, 4, 7, 5, 9, 8, 3, 2, 6, 9]})
    >>> credibility.semilinear(rows, truncation=[4, 6, 8]).select("truncation", pl.col("premium").round(4)).rows()
    [(6.0, 2.9241), (6.0, 6.8096), (6.0, 5.0163)]
    """
    refuse_weight(weight, "semilinear")
    columns = names("functions", functions)
    if (columns and truncation is not None) or len(columns) > MOST_FUNCTIONS or len(set(columns)) < len(columns):
        raise CredframeError(f"Give truncation=, or up to {MOST_FUNCTIONS} different columns as functions=. Not both.")
    given = {f"functions_{n}": name for n, name in enumerate(columns, 1)}
    experience, labels, known = (
        legacy.experience(semilinear, locals(), covariates=given),
        columns or ["truncated"],
        GivenParameters({}),
    )
    segment, size, parameters = experience.segment, len(labels), _parameters(labels)
    if structure is not None:
        common = ["collective", "within_variance", "between_variance", *["truncation"] * (not columns)]
        known = known.replaced_by(experience, structure, parameters | {name: name for name in common})
        if (
            isinstance(truncation, int | float)
            and known.stored is not None
            and (known.stored["stored_truncation"] != truncation).any()
        ):
            raise CredframeError("structure= has a truncation of its own. Leave out truncation=.")
    if columns:
        sums = risk_sums([RATIO, *map(col, given)], m.lower(size + 1))
        risks = with_counts(experience.reduce(experience.observations, "risk_sums", sums))
    else:
        risks = truncated_risks(experience, truncation, known)
    segments = _structure(
        known.attach(moments(risks, segment, size + 1, m.lower(size + 1))), labels, known, refuse=not segment
    )
    priced = _premiums(risks, segments, segment, size, known)
    if level is not None:  # the functions narrow the premium, and not what can happen
        plain = risks.select(
            "plain_risks",
            *segment,
            "periods",
            "weight",
            individual=col("mean_0"),
            within_squares=(COUNT * col("spread_0_0")).fill_null(0),
        )
        priced = with_interval(fit(plain, segment, GivenParameters({}), refuse=False).with_stressed(priced), level)
    return experience.deliver(priced, renamed=parameters)


def _parameters(labels: Sequence[str]) -> dict[str, str]:
    """{ours: the result's}"""
    found = {f"usual_{i}": f"{name}_mean" for i, name in enumerate(labels, 1)}
    for part in ("noise", "signal"):
        found |= {
            f"{part}_{i + 1}_{k + 1}": "_x_".join(dict.fromkeys([labels[k], labels[i]])) + f"_{part}"
            for i, k in m.lower(len(labels))
        }
    return found | {f"signal_{i}_0": f"{name}_link" for i, name in enumerate(labels, 1)}


def _structure(segments: Table, labels: Sequence[str], known: GivenParameters, *, refuse: bool) -> Table:
    """Add each coordinate's `strength` and its `link` with the ratio. One with no positive signal has no link."""
    size, sheet = len(labels), Sheet()
    stored = {name: known[name] for name in _parameters(labels) if name in known and not name.startswith("usual")}
    segments = segments.derive("variances", **stored, within_variance=known.get("within_variance", col("noise_0_0")))
    segments = with_coordinates(segments, size)
    singular = [
        (
            col(f"noise_root_{i}_{i}") == 0,
            f"function {name!r} is constant within every risk"
            + f", or collinear with {', '.join(map(repr, labels[:i]))}" * bool(i),
        )
        for i, name in enumerate(labels)
    ]
    sheet.let("shortage", bs.shortage(known, (bs.RISKS < 2, "fewer than two risks have experience"), *singular))
    explained = []
    for i in range(size):
        strength = sheet.let(
            f"strength_{i}", when(SHORTAGE.is_null() & (col(f"turned_{i}_{i}") > 0)).then(f"turned_{i}_{i}")
        )
        link = m.value(m.dot(m.vector_in(f"mix_{i}", size), [col(f"signal_{k + 1}_0") for k in range(size)]))
        link = sheet.let(f"link_{i}", when(strength > 0).then(link).otherwise(0.0))
        explained.append(divide(link * link, strength).fill_null(0.0))
    sheet.let("explained", total(explained))
    sheet.let("between_variance", known.get("between_variance", col("signal_0_0").clip(least=col("explained"))))
    flat = message_if(
        col("explained") == 0, "The risks differ in these functions no more than chance explains, so z = 0."
    )
    return bs.settle_shortage(sheet.onto(segments, "coordinates"), refuse=refuse, notes=flat)


def _premiums(risks: Table, segments: Table, segment: Sequence[str], size: int, known: GivenParameters) -> Table:
    mix, span, sheet = [m.vector_in(f"mix_{i}", size) for i in range(size)], range(size), Sheet()
    prefixes = ("mix_", "strength_", "link_", "overall_", "noise_", "signal_", "stored_")
    wanted = [
        name
        for name in segments.columns
        if name.startswith(prefixes) and not name.startswith(("noise_root", "noise_half"))
    ]
    risks = risks.join(segments, segment, "within_variance", "between_variance", "shortage", "note", *wanted)
    usual = [col(f"overall_{i + 1}") if known.stored is None else known[f"usual_{i + 1}"] for i in span]
    own = sheet.vector("coordinate", m.apply(mix, [col(f"mean_{i + 1}") - usual[i] for i in span]))
    trust = [sheet.let(f"trust_{i}", (COUNT / (col(f"strength_{i}") * COUNT + 1)).fill_null(0.0)) for i in span]
    risks, links = sheet.onto(risks, "own_coordinates"), m.vector_in("link", size)
    sums = {
        f"centre_{i}": divide((trust[i] * m.value(own[i])).sum(), trust[i].sum()).fill_null(0.0)
        * float(known.stored is None)
        for i in span
    }
    # Σ n shift, in parts, so that one pass over the risks gives the centres and the balance.
    sums |= {f"pull_{i}": (COUNT * trust[i] * m.value(own[i])).sum() for i in span} | {
        f"heft_{i}": (COUNT * trust[i]).sum() for i in span
    }
    centres = m.vector_in("centre", size)
    balance = divide(
        total(links[i] * (col(f"pull_{i}") - centres[i] * col(f"heft_{i}")) for i in span), col("all_rows")
    )
    noise = [row[1:] for row in m.symmetric_in("noise", size + 1)[1:]]
    back = m.apply(noise, m.apply(m.transpose(mix), centres))
    return risks.join(risks.group("centre_sums", segment, **sums, all_rows=COUNT.sum()), segment).derive(
        "premiums",
        individual=col("mean_0"),
        collective=known.get("collective", col("overall_0") - balance).fill_null(col("overall_0")),
        premium=col("collective")
        + total((links[i] * trust[i] * (m.value(own[i]) - centres[i])).fill_null(0.0) for i in span),
        gain=total(links[i] * links[i] * trust[i] for i in span),
        z=divide(col("gain"), BETWEEN).fill_null(0.0).clip(0, 1),
        mse=when(SHORTAGE.is_null()).then((BETWEEN - col("gain")).clip(least=0)),
        **{f"usual_{i + 1}": usual[i] + m.value(back[i]).fill_null(0.0) for i in span},
    )
