"""Renew the pictures of the example's brief and report. The job gets two retrofit options.

It needs Poppler's pdftoppm.
"""

import re
import subprocess
import tempfile
import warnings
from pathlib import Path
from urllib.request import urlopen

from PIL import Image

import geovuln

DOCS = Path(__file__).resolve().parents[1]
OPTIONS = [
    {"name": "Confine plain masonry", "from": "MUR-H1-3", "to": "MCF-DUC-H1-3", "cost": 0.3},
    {
        "name": "Strengthen older concrete blocks",
        "from": "CR-LWAL-DNO-H4-7",
        "to": "CR-LWAL-DUC-H4-7",
        "cost": 0.1,
    },
]


def keep_brief(brief: Path) -> None:
    picture = DOCS / "pictures" / "brief"
    subprocess.run(["pdftoppm", "-r", "110", "-png", "-singlefile", brief, picture], check=True)


def keep_loss_maps(report: Path) -> None:
    """Put the report's first two maps of the loss side by side."""
    found = re.findall(r'src="(data:[^"]+)" alt="Map of the loss"', report.read_text("utf-8"))
    left, right = (Image.open(urlopen(data_url)) for data_url in found[:2])
    both = Image.new("RGB", (left.width + right.width, max(left.height, right.height)), "white")
    both.paste(left, (0, 0))
    both.paste(right, (left.width, 0))
    both.save(DOCS / "example-loss.png", optimize=True)


def main() -> None:
    warnings.simplefilter("ignore", geovuln.GeovulnWarning)
    job = geovuln.read_job(DOCS.parent / "examples" / "valparaiso" / "job.toml").to_dict()
    result = geovuln.run(job | {"retrofit": OPTIONS})
    with tempfile.TemporaryDirectory() as folder:
        results = Path(folder) / "results"
        result.write(results)
        keep_brief(results / "brief.pdf")
        keep_loss_maps(results / "report.html")


if __name__ == "__main__":
    main()
