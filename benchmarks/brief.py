"""Time the brief, which should add at most 1.5 s to a run.

    python benchmarks/brief.py [JOB...]

The default jobs are the examples. Each time is that of the first brief in a new process, after
the report has been drawn, as in `geovuln run`.
"""

import json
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


def seconds_of_brief(job: str) -> tuple[float, float]:
    """Return the seconds on the clock, and those of the processor."""
    warnings.simplefilter("ignore", geovuln.GeovulnWarning)
    result = geovuln.run(job)
    result._report()  # it imports matplotlib and reads the towns, with or without the brief
    with tempfile.TemporaryDirectory() as folder:
        clock = time.perf_counter()
        processor = time.process_time()
        result.write_brief(Path(folder) / "brief.pdf")
        return time.perf_counter() - clock, time.process_time() - processor


def main(jobs: list[Path]) -> None:
    for job in jobs:
        command = [sys.executable, __file__, "--once", str(job)]
        times = [json.loads(subprocess.check_output(command)) for _ in range(REPEATS)]
        clock, processor = map(statistics.median, zip(*times, strict=True))
        print(f"{job}: {clock:.2f} s, of which the processor took {processor:.2f} s")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--once"]:
        print(json.dumps(seconds_of_brief(sys.argv[2])))
    else:
        main(list(map(Path, sys.argv[1:])) or JOBS)
