"""Reading a rupture from a file of ShakeMap or OpenQuake."""

from pathlib import Path
from typing import Any

import numpy as np

from geovuln.common.account import note, note_unneeded
from geovuln.common.geodesy import wrap_longitude
from geovuln.errors import assume, listing
from geovuln.hazard.fault import FaultRupture
from geovuln.hazard.hypocentre import check_hypocentre
from geovuln.io.documents import parse_json
from geovuln.io.files import (
    AnyPath,
    check_options,
    format_suffix,
    options_of,
    read_bytes,
    read_text,
    reading,
)
from geovuln.io.hazard.nrml_ruptures import nrml_rupture
from geovuln.io.hazard.rupture_panels import FileRupture
from geovuln.io.hazard.shakemap_ruptures import event_rupture, json_rupture, text_rupture
from geovuln.io.xml import read_xml, xml_text


def read_rupture(
    path: AnyPath,
    *,
    rake: float | None = None,
    magnitude: float | None = None,
    lon: float | None = None,
    lat: float | None = None,
    depth: float | None = None,
) -> FaultRupture:
    """Read an earthquake's rupture from a ShakeMap or OpenQuake file.

    Use it for a fault that is not one rectangle, or that somebody has published. Pass the result
    to `ground_motion`.

    Parameters
    ----------
    path : str, path-like or File
        ShakeMap's rupture.json, fault.txt or event.xml. Or an NRML rupture: planes, kite surfaces,
        a simple fault or a complex fault. A fault.txt has only the fault's corners, so it needs
        an event.xml in the same folder, or else `magnitude`, `lon`, `lat` and `depth`.
    rake : float, optional
        The direction of slip in degrees, to replace the file's. If neither gives one, the
        mechanism is unspecified, and there is a warning.
    magnitude : float, optional
        The moment magnitude, to replace the file's.
    lon : float, optional
        The longitude of the hypocentre in degrees, to replace the file's.
    lat : float, optional
        The latitude of the hypocentre in degrees, to replace the file's.
    depth : float, optional
        The depth of the hypocentre in km, to replace the file's.

    Returns
    -------
    FaultRupture
        The magnitude, the hypocentre, the rake and the fault's surface. If the file gives only a
        point, the rupture is that point.

    Raises
    ------
    InputError
        If the file holds no such rupture, its geometry is impossible, or a mistake has put the
        hypocentre far from the fault.

    See Also
    --------
    Rupture : A rectangular rupture, from its size and angles.
    ground_motion : The shaking that a rupture causes.
    """
    numbers = {"magnitude": magnitude, "lon": lon, "lat": lat, "depth": depth, "rake": rake}
    stated: dict[str, Any] = {name: value for name, value in numbers.items() if value is not None}
    with reading(path) as file:
        check_options(path)
        found = _file_rupture(path, file.parent, stated)._replace(**stated)
        if stated:
            note_unneeded(stated, "replaced")
            note(f"{listing(stated)} given with the file")
        check_hypocentre(np.array([found.lon, found.lat, found.depth]), found.panels)
        if found.rake is None:
            assume(
                "it does not state its mechanism, so its rake is not used. The models take an "
                "unspecified one, or the usual one for the place; set rake to choose."
            )
        else:
            rake = float(wrap_longitude(found.rake))  # any angle, to between -180° and 180°
        return FaultRupture(found.magnitude, found.lon, found.lat, found.depth, rake, found.panels)


def _file_rupture(source: AnyPath, folder: Path, stated: dict[str, Any]) -> FileRupture:
    """Read a file in the format that its first character shows, or else its suffix."""
    start = xml_text(read_bytes(source), options_of(source).encoding).lstrip()[:1]
    suffix = format_suffix(source)
    if start == "{" or (start != "<" and suffix in (".json", ".geojson")):
        return json_rupture(parse_json(read_text(source)))
    if start == "<" or suffix == ".xml":
        root = read_xml(source)
        return event_rupture(root) if root.tag == "earthquake" else nrml_rupture(root)
    return text_rupture(read_text(source), folder, stated)
