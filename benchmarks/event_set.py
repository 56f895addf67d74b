"""Time losses by return period: beside OpenQuake, for a country, and against the number of events.

    python benchmarks/event_set.py peer OQ [--years YEARS]
    python benchmarks/event_set.py country [--events EVENTS]
    python benchmarks/event_set.py memory [EVENTS ...]

`peer` runs made-up sources on Valparaíso in both programs. OQ is the `oq` command, in an
environment of its own (docs/performance.md), and YEARS is its span, 1,000 or more. `country` runs
made-up sources on Jamaica's population, with every default. The data is under GEOVULN_TEST_DATA.
"""

import argparse
import json
import os
import re
import shutil
import subprocess
import tempfile
import warnings
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from timing import Cost, cost_of, cost_of_job

import geovuln

PERIODS = [50, 100, 250, 500, 1000]
RESAMPLES = 200
# So many events scatter less between seeds than OpenQuake's 100,000 years do.
PEER_EVENTS = 4096


def data() -> Path:
    return Path(os.environ["GEOVULN_TEST_DATA"]).resolve() / "data"


def city_job(**hazard: Any) -> dict[str, Any]:
    """Return OpenQuake's job. Its measures are independent, and its fixed stock has no band."""
    peer = data() / "openquake" / "event_set"
    job = geovuln.read_job(data() / "valparaiso" / "reference.toml").to_dict()
    job["hazard"] = {
        "sources": peer / "source_tree.xml",
        "gmm": peer / "gmm_tree.xml",
        "vs30": 600,
        "correlation": "openquake_jb2009",
        "return_periods": PERIODS,
        "fields": 0,
        **hazard,
    }
    return job | {"output": {"report": False}}


def in_geovuln(job: dict[str, Any], folder: Path) -> tuple[Cost, dict[str, Any], pd.DataFrame]:
    cost = cost_of_job(job, folder)
    summary = json.loads((folder / "out" / "summary.json").read_text())
    return cost, summary, pd.DataFrame(summary["event_set"]["return_periods"]).set_index("years")


def in_openquake(oq: str, years: int, folder: Path) -> tuple[Cost, np.ndarray]:
    """Return its cost, and the total loss of each of its years."""
    geovuln.export(data() / "valparaiso" / "reference.toml", folder, fields=0)
    peer = data() / "openquake" / "event_set"
    for file in peer.glob("*.xml"):
        shutil.copyfile(file, folder / file.name)
    span = "ses_per_logic_tree_path = "
    settings = re.sub(rf"{span}\d+", f"{span}{years}", (peer / "job.ini").read_text())
    (folder / "job.ini").write_text(settings)
    cost = cost_of([oq, "engine", "--run", folder / "job.ini"])
    export = [oq, "export", "risk_by_event", "-1", "-d", os.fspath(folder)]
    subprocess.run(export, check=True, capture_output=True)
    (file,) = folder.glob("risk_by_event*.csv")
    by_year = pd.read_csv(file, comment="#").groupby("year")["loss"].sum().to_numpy()
    return cost, np.pad(by_year, (0, years - len(by_year)))


def peer(oq: str, years: int) -> None:
    print("OpenQuake", subprocess.check_output([oq, "--version"], text=True).strip())
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        in_geovuln(city_job(event_count=1), folder)  # compiles the kernels
        own, summary, table = in_geovuln(city_job(event_count=PEER_EVENTS), folder)
        other, by_year = in_openquake(oq, years, folder / "oq")
    print(f"geovuln, {summary['event_set']['events']:,} events: {own}")
    print(f"OpenQuake, {years:,} years: {other.seconds:.1f} s, {other.gigabytes:.2f} GB")
    print(f"{other.seconds / own.seconds:.1f} times faster")

    def figures(losses: np.ndarray) -> np.ndarray:
        return np.append(losses.mean(), np.quantile(losses, 1 - 1 / np.array(PERIODS)))

    rng = np.random.default_rng(1)
    their_errors = np.std([figures(rng.choice(by_year, years)) for _ in range(RESAMPLES)], axis=0)
    annual = summary["annual_loss"]
    ours = [annual["mean"], *table["loss"]]
    our_errors = [annual["standard_error"], *table["loss_error"]]
    labels = ["annual", *(f"{period} years" for period in PERIODS)]
    for label, loss, error, theirs, their_error in zip(
        labels, ours, our_errors, figures(by_year), their_errors, strict=True
    ):
        print(
            f"  {label}: {loss:.4g} ± {error / loss:.1%} against {theirs:.4g} ± "
            f"{their_error / theirs:.1%}: {loss / theirs - 1:+.1%}"
        )


def made_up_sources(path: Path) -> Path:
    """Write a zone and three faults around Jamaica. They are no estimate of its hazard."""
    faults = [
        [(-76.75, 18.00), (-76.20, 17.95), (-75.40, 18.10)],
        [(-78.20, 18.60), (-77.30, 18.62), (-76.50, 18.50)],
        [(-78.00, 18.00), (-77.50, 17.90), (-77.00, 18.10)],
    ]
    columns = {
        "name": ["made-up zone", "made-up east", "made-up north", "made-up south"],
        "region": "crust",
        "a_value": [4.3, 4.2, 3.9, 3.6],
        "b_value": 1.0,
        "min_magnitude": [5.0, 6.5, 6.5, 6.5],
        "max_magnitude": [7.0, 7.6, 7.6, 7.3],
        "upper_depth": 0,
        "lower_depth": 20,
        "dip": 90,
        "rake": 0,
    }
    shapes = [shapely.box(-79, 17, -75.5, 19.2), *map(shapely.LineString, faults)]
    gpd.GeoDataFrame(columns, geometry=shapes, crs=4326).to_file(path)
    return path


def country(events: int | None) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        job: dict[str, Any] = {
            "exposure": {"population": data() / "population" / "JAM_POP.tif"},
            "hazard": {"sources": made_up_sources(folder / "made-up.geojson")},
            "casualties": {},
        }
        if events:
            job["hazard"]["event_count"] = events
        cost, summary, table = in_geovuln(job, folder)
    loss, error = table.loc[500, ["loss", "loss_error"]]
    print(f"{summary['cells']:,} cells, {summary['event_set']['events']:,} events: {cost}")
    print(f"  500-year loss {loss:.4g} ± {error / loss:.1%}")
    for name, share in summary["event_set"]["map_error"].items():
        print(f"  map of {name}: ± {share:.1%} or less in 9 cells of 10")


def memory(counts: list[int]) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        for count in counts:
            cost, summary, _ = in_geovuln(city_job(event_count=count), Path(scratch))
            facts = summary["event_set"]
            print(f"{facts['events']:,} events: {cost}; error {facts['sampling_error']:.2%}")


def main() -> None:
    parser = argparse.ArgumentParser()
    parts = parser.add_subparsers(dest="part", required=True)
    beside = parts.add_parser("peer")
    beside.add_argument("oq")
    beside.add_argument("--years", type=int, default=100_000)
    parts.add_parser("country").add_argument("--events", type=int)
    counts = [2**12, 2**15, 2**18]
    parts.add_parser("memory").add_argument("counts", type=int, nargs="*", default=counts)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", geovuln.GeovulnWarning)
    if arguments.part == "peer":
        peer(arguments.oq, arguments.years)
    elif arguments.part == "country":
        country(arguments.events)
    else:
        memory(arguments.counts)


if __name__ == "__main__":
    main()
