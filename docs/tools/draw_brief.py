"""Renew `docs/pictures/brief.png`, from the example with two retrofit options.

It needs Poppler's pdftoppm.
"""

import subprocess
import tempfile
import warnings
from pathlib import Path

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


def main() -> None:
    warnings.simplefilter("ignore", geovuln.GeovulnWarning)
    job = geovuln.read_job(DOCS.parent / "examples" / "valparaiso" / "job.toml").to_dict()
    result = geovuln.run(job | {"retrofit": OPTIONS})
    with tempfile.TemporaryDirectory() as folder:
        brief = Path(folder) / "brief.pdf"
        result.write_brief(brief)
        picture = DOCS / "pictures" / "brief"
        subprocess.run(["pdftoppm", "-r", "110", "-png", "-singlefile", brief, picture], check=True)


if __name__ == "__main__":
    main()
