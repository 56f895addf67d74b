"""Time a run with a surface against the same run with one mix, for a survey of 10,000 buildings.

    python benchmarks/surface.py [SIDE]

The raster has SIDE × SIDE cells, by default a million. `synthetic.base_job` describes the job.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter
from scipy.special import ndtr
from synthetic import NORTH, SECONDS_OF_100_M, WEST, base_job, full_grid
from timing import cost_of_job

SURVEYED = 10_000
PATTERN_IN_CELLS = 15
MOST_TIMES, MOST_GIGABYTES = 1.5, 5


def patterned_survey(raster: Path, side: int) -> Path:
    """Write a survey of the example's buildings, whose materials go by a smooth random pattern."""
    rng = np.random.default_rng(1)
    seen = pd.read_csv(base_job(raster)["exposure"]["survey"], dtype=str).sort_values("mat_type")
    pattern = gaussian_filter(rng.normal(size=(side, side)), PATTERN_IN_CELLS)
    row, col = rng.uniform(0, side, (2, SURVEYED))
    here = pattern[row.astype(int), col.astype(int)] / pattern.std()
    rank = ndtr((here + rng.normal(size=SURVEYED)) / np.sqrt(2))
    degrees = SECONDS_OF_100_M / 3600
    survey = seen.iloc[(rank * len(seen)).astype(int)].assign(
        id=[f"synthetic-{number}" for number in range(SURVEYED)],
        lon=WEST + col * degrees,
        lat=NORTH - row * degrees,
    )
    survey.to_csv(path := raster.with_name("patterned.csv"), index=False)
    return path


def main(folder: Path, side: int) -> None:
    cost_of_job(base_job(full_grid(folder, 30)), folder)  # fills the caches
    raster = full_grid(folder, side)
    job = base_job(raster)
    job["exposure"]["survey"] = patterned_survey(raster, side)
    costs = {}
    for mix in ("region", "surface"):
        costs[mix] = cost_of_job(job | {"exposure": job["exposure"] | {"mix": mix}}, folder)
        print(f"{side**2:,} cells, {mix}: {costs[mix]}", flush=True)
    times = costs["surface"].seconds / costs["region"].seconds
    print(
        f"{times:.2f} times. A million cells may take {MOST_TIMES} times and {MOST_GIGABYTES} GB."
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), int(sys.argv[1]) if len(sys.argv) > 1 else 1000)
