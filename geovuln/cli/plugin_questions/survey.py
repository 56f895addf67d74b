"""The plugin's question on a survey's columns."""

from typing import Any

from geovuln.common.names import find_column, name_key
from geovuln.common.sampling_weights import WEIGHT_COLUMNS
from geovuln.common.survey_headers import find_survey_column
from geovuln.errors import InputError
from geovuln.io.exposure.schemes import read_scheme
from geovuln.io.exposure.surveys import SURVEY
from geovuln.io.files import options_of
from geovuln.io.tables.common_columns import LAT, LON
from geovuln.io.tables.containers import read_rows
from geovuln.io.vectors.places import is_layer
from geovuln.job.values import as_file
from geovuln.taxonomy.attributes import TAXONOMY_COLUMNS, spellings
from geovuln.taxonomy.occupancy import OCCUPANCY, OCCUPANCY_COLUMNS


def survey_columns(
    scheme: Any, source: Any = None, headers: list[str] | None = None, has_shapes: bool = True
) -> dict[str, Any]:
    """Return a survey's headers, and the header that is taken for each attribute.

    The headers are read from `source`, unless the plugin passes them.
    """
    ignored: set[str] = set()
    if headers is None:
        ignored = set(map(name_key, options_of(as_file(source)).ignore or []))
        rows = read_rows(as_file(source), [SURVEY])
        has_shapes = is_layer(rows)
        geometry = [rows.geometry.name] if has_shapes else []
        headers = [str(name) for name in rows if name not in geometry]
    attributes = read_scheme(as_file(scheme)).weights
    wanted = {"taxonomy": TAXONOMY_COLUMNS} | {name: spellings(name) for name in attributes}
    wanted |= {OCCUPANCY: OCCUPANCY_COLUMNS, "sampling_weight": WEIGHT_COLUMNS}
    if not has_shapes:
        wanted |= {"lon": LON.headers, "lat": LAT.headers}
    heeded = [header for header in headers if name_key(header) not in ignored]
    matched = {}
    for name, accepted_names in wanted.items():
        find = find_column if name in ("lon", "lat") else find_survey_column
        try:
            matched[name] = find(heeded, accepted_names)
        except InputError:  # two fit, and the user will choose
            matched[name] = None
    return {"headers": headers, "matched": matched}
