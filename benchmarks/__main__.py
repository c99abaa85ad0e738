"""`python -m benchmarks [SUITE ...]` prints each suite's tables as Markdown."""

import argparse
import importlib

from .report import machine

SUITES = [
    "defaults",
    "speed",
    "accuracy",
    "papers",
    "diffusion",
    "thesis",
    "measuring",
    "coverage",
    "scans",
    "kinds",
    "materials",
    "tracing",
    "lengths",
    "meshes",
    "large",
    "kernels",
    "waiting",
]

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("suites", nargs="*", metavar="SUITE", help=f"any of {', '.join(SUITES)}")
chosen = parser.parse_args().suites or SUITES
if unknown := set(chosen) - set(SUITES):
    parser.error(f"no such suite: {', '.join(unknown)}")
print(machine())
for suite in chosen:
    importlib.import_module(f"benchmarks.{suite}").main()
