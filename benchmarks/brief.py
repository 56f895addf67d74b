"""Time the brief, which should add at most 1.5 s to a run.

    python benchmarks/brief.py [JOB...]

The default jobs are the examples. Each time is that of the first brief in a new process, after
the report has been drawn, as in `geovuln run`.
"""

import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

from timing import EXAMPLE

import geovuln

JOBS = [EXAMPLE / "job.toml", EXAMPLE.parent / "tunnel" / "job.toml"]
REPEATS = 3


def seconds_of_brief(job: str) -> float:
    warnings.simplefilter("ignore", geovuln.GeovulnWarning)
    result = geovuln.run(job)
    result._report()  # it imports matplotlib and reads the towns, with or without the brief
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        result.write_brief(Path(folder) / "brief.pdf")
        return time.perf_counter() - start


def main(jobs: list[Path]) -> None:
    for job in jobs:
        command = [sys.executable, __file__, "--once", str(job)]
        times = [float(subprocess.check_output(command)) for _ in range(REPEATS)]
        print(f"{job}: {statistics.median(times):.2f} s")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--once"]:
        print(seconds_of_brief(sys.argv[2]))
    else:
        main(list(map(Path, sys.argv[1:])) or JOBS)
