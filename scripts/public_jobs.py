"""The four worked jobs on public data: `python scripts/public_jobs.py DATA FOLDER` writes them, ready to run.

Only paths, column names and settings change. Where the data has no current rates, a query makes some.
"""

import sys
from dataclasses import dataclass
from pathlib import Path

EXAMPLES = Path(__file__).parent.parent / "examples"


@dataclass(frozen=True)
class PublicJob:
    name: str
    example: str
    """The folder in examples/ whose job this one adapts."""
    columns: dict[str, str]
    """The public data's name for each of the example's columns."""
    edits: dict[str, str]
    """What takes the place of other pieces of the example's text."""

    def text(self) -> str:
        text = (EXAMPLES / self.example / "job.toml").read_text(encoding="utf-8")
        for old, new in self.columns.items():
            text = text.replace(f'"{old}"', f'"{new}"')
        for old, new in self.edits.items():
            text = text.replace(old, new)
        return text


def _from_file(file: Path) -> str:
    return f'file = "{file.as_posix()}"'


def _from_query(query: str) -> str:
    return f'query = "{query}"'


def _from_query_on_file(query: str, file: Path) -> str:
    """The query knows the file as the table `raw`."""
    return f"{_from_query(query)}\n[tables.raw]\n{_from_file(file)}"


def _workers_comp(data: Path) -> PublicJob:
    rates = "SELECT CL, sum(PR) / 7 AS PR, sum(LOSS) / sum(PR) AS current FROM experience GROUP BY CL ORDER BY CL"
    return PublicJob(
        name="workers_comp",
        example="class_rates",
        columns={"class": "CL", "year": "YR", "incurred": "LOSS", "payroll": "PR"},
        edits={
            'file = "experience.csv"': _from_file(data / "WorkersComp.csv"),
            'file = "rates.csv"': _from_query(rates),
            "(class)": "(CL)",
            "to = 2026": "to = 8",
            "2023 = 1.04, 2024 = 1.12, 2025 = 1.35": "7 = 1.1",
        },
    )


def _ohlsson(data: Path) -> PublicJob:
    policies = "SELECT *, 260 AS current FROM raw WHERE duration > 0"
    return PublicJob(
        name="ohlsson",
        example="motor_tariff",
        columns={"zone": "zon", "make": "mcklass", "age": "agarald", "cost": "skadkost", "years": "duration"},
        edits={
            'file = "policies.csv"': _from_query_on_file(policies, data / "dataOhlsson.csv"),
            "{ age": "{ agarald",
        },
    )


def _wisconsin(data: Path) -> PublicJob:
    exposure = "SELECT PolicyNum, Year, BCcov / 1e6 AS cover FROM raw"
    return PublicJob(
        name="wisconsin",
        example="renewal",
        columns={"fleet": "PolicyNum", "year": "Year", "amount": "Claim", "vehicles": "cover"},
        edits={
            'file = "claims.csv"': _from_file(data / "wisconsin_claim_level.csv"),
            'file = "exposure.csv"': _from_query_on_file(exposure, data / "wisconsin_property_fund.csv"),
            "cap = 25000": 'cap = 100000\nunmatched = "drop"',
        },
    )


def _cas(data: Path) -> PublicJob:
    known_cells = "SELECT *, CumulativeIncurred - IBNR AS incurred FROM raw WHERE DevelopmentYear <= 1997"
    return PublicJob(
        name="cas",
        example="reserves",
        columns={"company": "GroupCode", "paid": "CumulativePaid"},
        edits={
            'file = "triangles.csv"': _from_query_on_file(known_cells, data / "cas_wkcomp_full.csv"),
            "cumulative = true": 'cumulative = true\norigin = "AccidentYear"\ndevelopment = "Lag"\nvolume = "NetEP"',
            "2023": "1994",
            "2025": "1997",
        },
    )


def write(data: Path, folder: Path) -> list[str]:
    """Write each job into a folder of its name, and give the names."""
    data = data.resolve()
    jobs = [_workers_comp(data), _ohlsson(data), _wisconsin(data), _cas(data)]
    for job in jobs:
        path = folder / job.name / "job.toml"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(job.text(), encoding="utf-8")
    return [job.name for job in jobs]


if __name__ == "__main__":
    for name in write(data=Path(sys.argv[1]), folder=Path(sys.argv[2])):
        print(name)
