"""Ohlsson's tariff from the checked call to its rates, with all segments at once."""

from collections.abc import Mapping, Sequence

from credframe.credibility._multiplicative.arguments import TariffTerm
from credframe.credibility._multiplicative.cells import Cells, cell_name, cell_table, class_column
from credframe.credibility._multiplicative.classes import Classes
from credframe.credibility._multiplicative.confounding import doubts
from credframe.credibility._multiplicative.rate_table import Solved, class_rates
from credframe.credibility._multiplicative.solve import Tariff, solve_or_refuse
from credframe.credibility._multiplicative.step import VarianceModel
from credframe.keys.bands import Bands
from credframe.stages.experience import Experience


def ohlsson_tariff(
    experience: Experience,
    terms: Sequence[TariffTerm],
    bands: Mapping[str, Bands],
    given_within: float | None,
    normal_quantile: float | None,
) -> Solved:
    cells = cell_table(experience, bands, further_sums={})
    class_columns = {factor: class_column(factor, bands) for factor in experience.unit}
    term_classes = [Classes(term, cells, [class_columns[factor] for factor in term.factors]) for term in terms]

    tariff = Tariff(Cells.of(cells), term_classes, VarianceModel(float(experience.basis.power), given_within))
    first_cell_of_each_segment = tariff.cells.segments.starts
    segments = cells.select(*experience.segment, "segment_id")[first_cell_of_each_segment]
    solve_or_refuse(tariff, experience, segments)

    def name_cell(position: int) -> str:
        return cell_name(experience, cells.row(position, named=True), bands)

    found = doubts(tariff.terms, tariff.cells, name_cell)
    rates = class_rates(tariff, cells["exposure"].to_numpy(), bands, normal_quantile, found)
    return Solved(cells, rates, tariff.base(), class_columns, bands)
