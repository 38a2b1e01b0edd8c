"""The four worked jobs on public data: `python scripts/public_jobs.py DATA FOLDER` writes them, ready to run.

Only paths, column names and settings change. Where the data has no current rates, a query makes some.
"""

import sys
from pathlib import Path

EXAMPLES = Path(__file__).parent.parent / "examples"


def _renamed(**names: str) -> dict[str, str]:
    return {f'"{old}"': f'"{new}"' for old, new in names.items()}


def _changes(data: Path) -> dict[str, tuple[str, dict[str, str]]]:
    def queried(file: str, query: str, name: str = "raw") -> str:
        return f'query = "{query}"\n[tables.{name}]\nfile = "{(data / file).as_posix()}"'

    rates = "SELECT CL, sum(PR) / 7 AS PR, sum(LOSS) / sum(PR) AS current FROM experience GROUP BY CL ORDER BY CL"
    known = "SELECT *, CumulativeIncurred - IBNR AS incurred FROM raw WHERE DevelopmentYear <= 1997"
    fund = "SELECT PolicyNum, Year, BCcov / 1e6 AS cover FROM raw"
    return {
        "workers_comp": (
            "class_rates",
            _renamed(year="YR", incurred="LOSS", payroll="PR")
            | {
                'file = "experience.csv"': f'file = "{(data / "WorkersComp.csv").as_posix()}"',
                'file = "rates.csv"': f'query = "{rates}"',
                '"class"': '"CL"',
                "(class)": "(CL)",
                "to = 2026": "to = 8",
                "2023 = 1.04, 2024 = 1.12, 2025 = 1.35": "7 = 1.1",
            },
        ),
        "ohlsson": (
            "motor_tariff",
            _renamed(zone="zon", make="mcklass", age="agarald", cost="skadkost", years="duration")
            | {
                'file = "policies.csv"': queried(
                    "dataOhlsson.csv", "SELECT *, 260 AS current FROM raw WHERE duration > 0"
                ),
                "{ age": "{ agarald",
            },
        ),
        "wisconsin": (
            "renewal",
            _renamed(fleet="PolicyNum", year="Year", amount="Claim", vehicles="cover")
            | {
                'file = "claims.csv"': f'file = "{(data / "wisconsin_claim_level.csv").as_posix()}"',
                'file = "exposure.csv"': queried("wisconsin_property_fund.csv", fund),
                "cap = 25000": 'cap = 100000\nunmatched = "drop"',
            },
        ),
        "cas": (
            "reserves",
            _renamed(company="GroupCode", paid="CumulativePaid")
            | {
                'file = "triangles.csv"': queried("cas_wkcomp_full.csv", known),
                "cumulative = true": 'cumulative = true\norigin = "AccidentYear"\n'
                'development = "Lag"\nvolume = "NetEP"',
                "2023": "1994",
                "2025": "1997",
            },
        ),
    }


def write(data: Path, folder: Path) -> list[str]:
    for name, (example, changes) in (jobs := _changes(data.resolve())).items():
        text = (EXAMPLES / example / "job.toml").read_text(encoding="utf-8")
        for old, new in changes.items():
            text = text.replace(old, new)
        (folder / name).mkdir(parents=True, exist_ok=True)
        (folder / name / "job.toml").write_text(text, encoding="utf-8")
    return list(jobs)


if __name__ == "__main__":
    print(*write(Path(sys.argv[1]), Path(sys.argv[2])), sep="\n")
