"""Build the plugin's zip, with geovuln and its manual inside it: python build_zip.py FOLDER."""

import argparse
import re
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Mapping
from pathlib import Path

PLUGIN = Path(__file__).resolve().parent / "geovuln_qgis"
CHECKOUT = PLUGIN.parents[1]
_WEB_ADDRESS = r"https?://[^\s/]+\.[^\s/]+\S*"
# What plugins.qgis.org asks for and only a publisher can give: its meaning, and its form.
ADDRESSES = {
    "email": ("the publisher's email address", r"[^\s@]+@[^\s@]+\.[^\s@]+"),
    "homepage": ("the web address of a page on how to use the plugin", _WEB_ADDRESS),
    "repository": ("the web address of its public source code", _WEB_ADDRESS),
    "tracker": ("the web address of its issue tracker", _WEB_ADDRESS),
}


def build_zip(folder: Path, addresses: Mapping[str, str] | None = None) -> Path:
    """Write the zip that QGIS's "Install from ZIP" takes. Its version is geovuln's."""
    metadata = (PLUGIN / "metadata.txt").read_text(encoding="utf-8") + _lines(addresses or {})
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", scratch]
        subprocess.run(build, cwd=CHECKOUT, check=True)
        (wheel,) = Path(scratch).glob("*.whl")
        version = wheel.name.split("-")[1]
        path = folder / f"{PLUGIN.name}-{version}.zip"
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr(f"{PLUGIN.name}/metadata.txt", f"{metadata}version={version}\n")
            for name, file in _files().items():
                archive.write(file, f"{PLUGIN.name}/{name}")
            # plugins.qgis.org takes no binaries, so the wheel travels as its readable files.
            with zipfile.ZipFile(wheel) as packed:
                for name in packed.namelist():
                    archive.writestr(f"{PLUGIN.name}/wheel/{wheel.stem}/{name}", packed.read(name))
    return path


def _files() -> dict[str, Path]:
    """Return the plugin's own files and its help, by their names in the zip."""
    own = [*PLUGIN.rglob("*.py"), PLUGIN / "icon.png"]
    docs = CHECKOUT / "docs"
    manual = [*docs.glob("*.md"), *docs.rglob("*.png")]
    return {
        **{file.relative_to(PLUGIN).as_posix(): file for file in sorted(own)},
        **{f"help/{file.relative_to(docs).as_posix()}": file for file in sorted(manual)},
        "LICENSE": CHECKOUT / "LICENSE",
        "README.md": CHECKOUT / "README.md",
    }


def _lines(addresses: Mapping[str, str]) -> str:
    for name, address in addresses.items():
        meaning, form = ADDRESSES[name]
        if not re.fullmatch(form, address):
            raise ValueError(f"--{name} is '{address}'. Give {meaning}, in full.")
    # The file is read by configparser, to which a single % is special.
    return "".join(f"{name}={text.replace('%', '%%')}\n" for name, text in addresses.items())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="where to write the zip")
    for name, (meaning, _) in ADDRESSES.items():
        parser.add_argument(f"--{name}", help=meaning)
    options = vars(parser.parse_args())
    given = {name: options[name] for name in ADDRESSES if options[name] is not None}
    try:
        path = build_zip(options["folder"], given)
    except ValueError as error:
        parser.error(str(error))
    sys.stdout.write(f"Wrote {path}\n")
    if lacking := [f"--{name}" for name in ADDRESSES if name not in given]:
        sys.stdout.write(f"QGIS can install it. For plugins.qgis.org, add {', '.join(lacking)}.\n")


if __name__ == "__main__":
    main()
