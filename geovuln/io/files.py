"""Finding a user's file, reading it whole and taking its checksum.

A `source` is a path, or a `File`: a path with options such as its layer, columns or CRS.
"""

import difflib
import hashlib
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TypeAlias

import pandas as pd
import pyproj

from geovuln.errors import LAYER_MARK, InputError, assume, located, suggestion
from geovuln.io.compressed import require_small, unpacked_bytes, unpacked_name
from geovuln.io.decoding import decoded_text
from geovuln.job.values import File

AnyPath: TypeAlias = str | os.PathLike[str]

_SHAPEFILE_SIDECARS = (".dbf", ".prj", ".cpg")
_CHECKSUM_BLOCK_BYTES = 2**20


def split_layer(source: AnyPath) -> tuple[Path, str | None]:
    """Split 'city.gpkg|layername=wards' into the file and the layer."""
    file, _, layer = os.fspath(source).partition(LAYER_MARK)
    return Path(file).expanduser(), layer or options_of(source).layer


def options_of(source: AnyPath) -> File:
    """Return the options that the user gave with a file. For a bare path they are all None."""
    return source if isinstance(source, File) else File.model_construct(file=source)


@contextmanager
def reading_table(source: AnyPath | pd.DataFrame) -> Iterator[None]:
    """Do as `reading` does, or nothing for a table in memory."""
    with nullcontext() if isinstance(source, pd.DataFrame) else reading(source):
        yield


def stated_crs(source: AnyPath, file_crs: pyproj.CRS | None) -> pyproj.CRS | None:
    """Return the CRS that the user states, or else the one in the file. Warn if they differ."""
    user_crs = options_of(source).crs
    if user_crs is None:
        return file_crs
    if file_crs is not None and not file_crs.equals(user_crs, ignore_axis_order=True):
        assume(f"it says that its CRS is {file_crs.name}, and is read in {user_crs}, as stated.")
    return pyproj.CRS(user_crs)


@contextmanager
def reading(source: AnyPath) -> Iterator[Path]:
    """Yield the path of a file that must exist, and name it in the block's errors and warnings."""
    path = split_layer(source)[0]
    with located(path):
        try:
            if not path.exists():
                raise InputError(f"there is no such file. {_missing_file_remedy(path)}")
            yield path
        except OSError as error:
            raise InputError(
                f"it cannot be read ({error.strerror or error}). Check that it is a whole file "
                "and that you may open it."
            ) from None


def refuse_unknown_name(source: AnyPath, builtin: Iterable[str], what: str) -> None:
    """Refuse a word that has no suffix and is not a file: it is a mistyped built-in name."""
    path = Path(source)
    if not path.suffix and not path.exists():
        hint = suggestion(path.name, builtin)
        raise InputError(f"'{path.name}' is neither a file nor a built-in {what}. {hint}")


def _missing_file_remedy(path: Path) -> str:
    names = {sibling.name.lower(): sibling.name for sibling in path.parent.glob("*")}
    nearest = difflib.get_close_matches(path.name.lower(), names, n=1, cutoff=0.8)
    return f"Did you mean '{names[nearest[0]]}'?" if nearest else "Correct the path."


def format_suffix(source: AnyPath) -> str:
    """Return the suffix of a file's format: '.csv' for a.CSV, a.csv.gz or a zipped a.csv."""
    path, layer = split_layer(source)
    return Path(unpacked_name(path, layer)).suffix.lower()


def read_bytes(source: AnyPath) -> bytes:
    """Read a whole table or document, unpacked if it is compressed."""
    path, layer = split_layer(source)
    if not path.is_file():
        raise InputError("it is not a file. Name one.")
    require_small(path.stat().st_size)
    return unpacked_bytes(path, layer)


def read_text(source: AnyPath) -> str:
    """Read a text file in any encoding. Line ends become line feeds."""
    return decoded_text(read_bytes(source), options_of(source).encoding)


def check_options(source: AnyPath, *heeded: str) -> None:
    """Refuse `where` and `ignore` for a file that is no table. Warn of other unheeded options."""
    for name in sorted(options_of(source).given() & {"where", "ignore"}):
        raise InputError(f"it is not a table or a layer, so {name} has no use. Remove it.")
    warn_of_idle_options(source, *heeded)


def warn_of_idle_options(source: AnyPath, *heeded: str) -> None:
    """Warn of the options that a reader has no use for. Any file may be packed or encoded."""
    stated = {name for name, value in options_of(source) if value}
    for name in sorted(stated - {"file", "layer", "encoding", *heeded}):
        assume(f"the option {name} has no use with this file, and changes nothing. Remove it.")


def checksum(source: AnyPath) -> str:
    """Return a file's SHA-256. For a shapefile or a folder, hash its files in order of name."""
    path, _ = split_layer(source)
    digest = hashlib.sha256()
    for part in sorted(_files_of_dataset(path)):
        with part.open("rb") as file:
            while block := file.read(_CHECKSUM_BLOCK_BYTES):
                digest.update(block)
    return digest.hexdigest()


def _files_of_dataset(path: Path) -> list[Path]:
    if path.is_dir():
        return [entry for entry in path.iterdir() if entry.is_file()]
    if path.suffix.lower() == ".shp":
        siblings = [entry for entry in path.parent.iterdir() if entry.stem == path.stem]
        return [path, *(file for file in siblings if file.suffix.lower() in _SHAPEFILE_SIDECARS)]
    return [path]
