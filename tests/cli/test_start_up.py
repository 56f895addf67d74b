import json
import subprocess
import sys

import numpy as np
import rasterio
from rasterio.transform import from_origin

RUN = """
import gc, json, sys
from geovuln.cli import commands
commands(["run", "job.json", "-o", "out", "--progress", "json"], standalone_mode=False)
loaded = list(sys.modules)
import dask.array
print(json.dumps([loaded, gc.isenabled(), int(dask.array.ones(3).sum())]))
"""
SLOW = {
    "dask",
    "jinja2",
    "matplotlib",
    "openpyxl",
    "rich",
    "rioxarray",
    "scipy.optimize",
    "scipy.spatial",
    "scipy.stats",
    "sklearn",
}


def test_a_plain_run_imports_no_slow_library_that_it_does_not_need(tmp_path):
    place = {"crs": "EPSG:4326", "transform": from_origin(-70.7, -33.4, 0.01, 0.01)}
    with rasterio.open(
        tmp_path / "people.tif", "w", "GTiff", 2, 2, 1, dtype="float32", **place
    ) as raster:
        raster.write(np.float32([[400, 0], [80, 20]]), 1)
    (tmp_path / "classes.csv").write_text("class,proportion,residents,cost\nW1,1,4,100000\n")
    rupture = {"magnitude": 7, "lon": -70.8, "lat": -33.4, "depth": 12}
    rupture |= {"strike": 0, "dip": 90, "rake": 0}
    job = {
        "exposure": {"population": "people.tif", "classes": "classes.csv"},
        "hazard": {"rupture": rupture, "gmm": "BooreEtAl2014", "vs30": 760, "fields": 32},
        "vulnerability": {"fragility": "hazus:LC"},
        "output": {"report": False},
    }
    (tmp_path / "job.json").write_text(json.dumps(job))

    printed = subprocess.check_output([sys.executable, "-c", RUN], cwd=tmp_path, text=True)
    loaded, collects_garbage, summed_by_dask = json.loads(printed.splitlines()[-1])

    assert (tmp_path / "out/loss_p95.tif").exists()
    assert SLOW.intersection(loaded) == set()
    assert collects_garbage
    assert summed_by_dask == 3  # a user's own model may still import it
