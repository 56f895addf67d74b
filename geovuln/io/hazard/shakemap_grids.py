"""Parsing the XML of a ShakeMap's grid.xml or uncertainty.xml, zipped or not."""

import re
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from xml.etree.ElementTree import Element

import numpy as np
import scipy

from geovuln.common.account import note
from geovuln.common.arrays import Floats, Integers
from geovuln.common.geodesy import wrap_longitude
from geovuln.errors import InputError, counted, listing, warn
from geovuln.io.compressed import zipped_files
from geovuln.io.files import AnyPath, check_options, options_of, read_bytes, split_layer
from geovuln.io.xml import attribute_numbers, child, parse_text, xml_text

# A ShakeMap's download also has rock_grid.xml, which leaves out the effect of the soil.
_GRID_FILE = re.compile(r"(?<!rock_)(grid|uncertainty)\.xml$", re.IGNORECASE)
# ShakeMap 4 names the files of any other component like grid_ROTD50.xml.
_COMPONENT_FILE = re.compile(r"(?<!rock_)(grid|uncertainty)_\w+\.xml$", re.IGNORECASE)
_NAME_THE_GRID = "Name the map's grid.xml, which is among the same downloads."
_BINARY_FORMATS = {
    b"\x89HDF": "an HDF file",
    b"II*\0": "a TIFF image",
    b"MM\0*": "a TIFF image",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"%PDF": "a PDF document",
}
# Some maps are published without a node or two. One that lacks a greater share is damaged.
_MOST_MISSING_SHARE = 0.001
_NODE_TOLERANCE = 0.25  # how far a point may be from its node, as a share of the spacing


@dataclass(frozen=True, eq=False)
class GridFile:
    """The contents of one XML file. A field is one of its columns of data, such as PGA."""

    name: str
    version: str  # a map is made again as records come in
    event: Element
    is_scenario: bool
    corner: Floats  # (lon, lat) of the north-west node
    spacing: Floats  # (lon, lat), in degrees
    fields: dict[str, Floats]  # each of shape (row from the north, column)
    units: dict[str, str]


def read_grid_files(source: AnyPath) -> list[GridFile]:
    """Read one XML file, or those of one map in a zip file."""
    check_options(source)
    path, _ = split_layer(source)
    is_zipped = zipfile.is_zipfile(path) or path.suffix.lower() == ".zip"
    contents = _unzip(path) if is_zipped else {path.name: read_bytes(source)}
    encoding = options_of(source).encoding
    return [_parse_grid(name, _parse_xml(raw, encoding)) for name, raw in contents.items()]


def _unzip(path: Path) -> dict[str, bytes]:
    with zipped_files(path) as archive:
        names = [
            name
            for name in archive.namelist()
            if name.lower().endswith(".xml") and "__MACOSX" not in name
        ]
        if len(names) > 1:
            usual_names = list(filter(_GRID_FILE.search, names))
            names = usual_names or list(filter(_COMPONENT_FILE.search, names))
        shaking_names = [name for name in names if "uncertainty" not in name.lower()]
        if not names:
            raise InputError(f"it holds {listing(archive.namelist())}. {_NAME_THE_GRID}")
        if len(shaking_names) > 1:
            raise InputError(f"it holds {listing(archive.namelist())}. Zip one map's grid.xml.")
        try:
            return {PurePosixPath(name).name: archive.read(name) for name in sorted(names)}
        except (zipfile.BadZipFile, zlib.error, RuntimeError, NotImplementedError):
            raise InputError(
                "it cannot be unzipped. Fetch it again, or unzip it yourself."
            ) from None


def _parse_xml(raw: bytes, encoding: str | None) -> Element:
    """Parse a file, or say what it is if it is another of a ShakeMap's many products."""
    for start, kind in _BINARY_FORMATS.items():
        if raw.startswith(start):
            raise InputError(f"it is {kind}, not a grid in XML. {_NAME_THE_GRID}")
    text = xml_text(raw, encoding).lstrip()
    if text.startswith(("{", "[")):
        raise InputError(
            f"it is JSON, such as a map's contours or stations, not a grid in XML. {_NAME_THE_GRID}"
        )
    if not text.startswith("<"):
        raise InputError(f"it is not XML. {_NAME_THE_GRID}")
    return parse_text(text)


def _parse_grid(name: str, root: Element) -> GridFile:
    if root.tag != "shakemap_grid":
        raise InputError(f"it is XML of the kind {root.tag}. Name a ShakeMap's grid.xml.")
    columns, rows = map(int, attribute_numbers(child(root, "grid_specification"), "nlon", "nlat"))
    headers = sorted(root.iter("grid_field"), key=lambda field: attribute_numbers(field, "index"))
    units = {field.get("name", "").upper(): field.get("units", "") for field in headers}
    if len(units) < len(headers):
        raise InputError("two of its grid_field lines have one name. Rename one.")
    data = _grid_data(root, list(units), rows, columns)

    # The header's spacing is rounded, so it is worked out from the points.
    middle_lon = data["LON"][len(data["LON"]) // 2]
    lon = wrap_longitude(data["LON"], middle_lon)
    lat = data["LAT"]
    corner = np.array([lon.min(), lat.max()])
    spacing = np.array([np.ptp(lon) / (columns - 1), np.ptp(lat) / (rows - 1)])
    with np.errstate(invalid="ignore"):
        position = np.nan_to_num([(corner[1] - lat) / spacing[1], (lon - corner[0]) / spacing[0]])
    point_of_node = _point_of_node(position, rows, columns)

    fields = {field: values[point_of_node] for field, values in data.items()}
    is_scenario = root.get("shakemap_event_type", "").upper() == "SCENARIO"
    version = root.get("shakemap_version", "")
    return GridFile(
        name, version, child(root, "event"), is_scenario, corner, spacing, fields, units
    )


def _grid_data(root: Element, names: list[str], rows: int, columns: int) -> dict[str, Floats]:
    """Return each field's values, of shape (point,), in the order of the file."""
    try:
        values = np.array((child(root, "grid_data").text or "").split(), float)
    except ValueError as error:
        raise InputError(f"grid_data: {error}. Fetch the file again.") from None
    if "LON" not in names or "LAT" not in names or min(rows, columns) < 2:
        raise InputError("it has no grid of LON and LAT. Name a ShakeMap's grid.xml.")
    point_count, left_over = divmod(len(values), len(names))
    most_missing = max(1, _MOST_MISSING_SHARE * rows * columns)
    if left_over or not 0 <= rows * columns - point_count <= most_missing:
        raise InputError(
            f"it has {len(values) / len(names):,.6g} rows of data under a header for {columns:,} × "
            f"{rows:,} = {rows * columns:,}. The file is cut short or edited; fetch it again."
        )
    return dict(zip(names, values.reshape(-1, len(names)).T, strict=True))


def _point_of_node(position: Floats, rows: int, columns: int) -> Integers:
    """Return the index of each node's point, shape (row, column), or else of the nearest point.

    `position` has the shape (row or column, point).
    """
    node = np.rint(position).astype(int)
    point_of_node = np.full((rows, columns), -1)
    point_of_node[node[0], node[1]] = np.arange(node.shape[1])
    is_missing = point_of_node < 0
    is_off_node = np.abs(position - node).max() > _NODE_TOLERANCE
    has_node_twice = (~is_missing).sum() < node.shape[1]
    if is_off_node or has_node_twice:
        raise InputError(f"its points are no regular grid of {columns} × {rows}. Fetch it again.")
    if not is_missing.any():
        return point_of_node
    warn(
        f"it lacks {is_missing.sum():,} of its {rows * columns:,} nodes. Each takes the values of "
        "the nearest node."
    )
    note(f"{counted(is_missing.sum(), 'missing node')} filled in")
    _, nearest = scipy.ndimage.distance_transform_edt(is_missing, return_indices=True)
    return np.asarray(point_of_node[tuple(nearest)])
