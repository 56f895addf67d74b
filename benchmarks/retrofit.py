"""Time what three retrofit options add to a whole run, which counts deaths and has zones.

    python benchmarks/retrofit.py [WORD ...]

With words, it runs only the cases whose names hold one. `synthetic.base_job` describes the job.
"""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from synthetic import base_job, full_grid, survey_over, zones_over
from timing import EXAMPLE, median_seconds

import geovuln

TARGET = 0.3
# Made up to be hard: their classes are on three measures, and the stock lacks the last.
OPTIONS = [
    {"from": "MUR-H1-3", "to": "MCF-DUC-H1-3", "share": 0.5, "cost": 0.15},
    {"from": ["MUR-ADO-H1-2", "ER-ETR-H1-2"], "to": "W-WLI-H1-3", "cost": 0.8},
    {"from": ["CR-LWAL-DNO-H1-3", "CR-LWAL-DNO-H4-7"], "to": "CR-PC-LWAL-H1-3", "cost": 0.25},
]


def hazard_curves(folder: Path) -> dict[str, Any]:
    """Write a power law for each measure, and return the keys of a hazard that uses them."""
    g = np.geomspace(0.005, 8, 15)
    tables = [
        pd.DataFrame({"imt": measure, "intensity": g, "rate": 1e-4 * g**-2.5})
        for measure in ("PGA", "SA(0.3)", "SA(1.0)")
    ]
    pd.concat(tables).to_csv(path := folder / "curves.csv", index=False)
    return {"curves": path}


def cases(folder: Path) -> Iterator[tuple[str, dict[str, Any]]]:
    def job_on(raster: Path, **exposure: Any) -> dict[str, Any]:
        job = base_job(raster) | {"casualties": {}}
        return job | {"exposure": job["exposure"] | zones_over(raster, 200) | exposure}

    example = geovuln.read_job(EXAMPLE / "job.toml").to_dict()
    yield "the example, with its report", example
    raster = full_grid(folder, 316)
    job = job_on(raster)
    yield "99,856 cells", job
    yield "99,856 cells, means alone", job | {"hazard": job["hazard"] | {"fields": 0}}
    yield "99,856 cells, hazard curves", job | {"hazard": hazard_curves(folder)}
    yield "99,856 cells, 200 mixes", job_on(raster, by_zone=True, **survey_over(raster, 10_000))
    yield "1,000,000 cells", job_on(full_grid(folder, 1000))


def main(folder: Path, words: list[str]) -> bool:
    """Print each case's times, and tell whether all meet the target."""
    added = []
    for name, job in cases(folder):
        if words and not any(word in f"{name}." for word in words):
            continue
        plain, with_options = median_seconds([job | {"retrofit": each} for each in (None, OPTIONS)])
        added.append(with_options / plain - 1)
        print(f"{name:32}{plain:6.1f} s, with options {with_options:6.1f} s: {added[-1]:+.0%}")
    return max(added) <= TARGET


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        is_met = main(Path(scratch), sys.argv[1:])
    sys.exit(None if is_met else f"Three options should add at most {TARGET:.0%}.")
