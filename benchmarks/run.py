"""`python benchmarks/run.py [SECTION ...]`: check that the answers agree, then time each pair side by side."""

import subprocess
import sys
import warnings
from importlib import import_module

SECTIONS = [
    "eager",
    "engines",
    "models",
    "command",
    "r_peers",
    "tariffs",
    "warehouse",
    "reserves",
    "honesty",
    "release",
    "spark",
]

if __name__ == "__main__":
    chosen = sys.argv[1:] or SECTIONS
    if set(chosen) - set(SECTIONS):
        sys.exit(f"The sections are: {', '.join(SECTIONS)}.")
    if len(chosen) > 1:  # a process for each, so that one's memory does not count against the next
        sys.exit(max(subprocess.call([sys.executable, __file__, section]) for section in chosen))
    warnings.simplefilter("ignore")
    section = import_module(chosen[0])
    print(
        f"\n{section.__doc__}\n\n| Case | credframe | Against | Its time | Ratio | Target |\n|{' --- |' * 6}",
        flush=True,
    )
    section.main()
