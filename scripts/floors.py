"""Print the oldest versions that pyproject.toml allows, as constraints for pip."""

import re
import tomllib
from pathlib import Path

PYPROJECT = Path(__file__).parent.parent / "pyproject.toml"
_EXTRAS_AND_BOUNDS = re.compile(r"(\[.*\])?>=(?P<oldest>[^,]+).*")


def requirements() -> list[str]:
    project = tomllib.loads(PYPROJECT.read_text(encoding="utf-8"))["project"]
    extras = project["optional-dependencies"]
    return [*project["dependencies"], *extras["pandas"], *extras["report"]]


def at_its_oldest(requirement: str) -> str:
    """`pandera[polars]>=0.24,<1` becomes `pandera==0.24`. A constraint may not name extras."""
    return _EXTRAS_AND_BOUNDS.sub(r"==\g<oldest>", requirement)


if __name__ == "__main__":
    for requirement in requirements():
        print(at_its_oldest(requirement))
