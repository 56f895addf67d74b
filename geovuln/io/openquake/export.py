"""Writing OpenQuake's input files."""

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

import numpy as np
import pandas as pd

from geovuln.common.arrays import Floats
from geovuln.common.loss_types import PERIODS
from geovuln.common.measures import openquake_name
from geovuln.common.names import unused_name, without_accents
from geovuln.errors import assume, listing

EXPOSURE = "exposure.xml"
ASSETS = "assets.csv"
FUNCTIONS = "vulnerability.xml"
FIELDS = "gmf-data.csv"
SITES = "sitemesh.csv"
JOB = "job.ini"

# OpenQuake takes few characters in a name, and a spreadsheet runs one that starts with + or -.
_UNSAFE_CHARACTER = re.compile(r"^[+-]|[^A-Za-z0-9_+:./-]")


def safe_names(names: Sequence[str]) -> list[str]:
    """Return distinct names that OpenQuake accepts, and warn of those that had to change."""
    renamed: list[str] = []
    for name in names:
        safe = _UNSAFE_CHARACTER.sub("_", without_accents(name))
        renamed.append(unused_name(safe, renamed))
    changes = [f"{old} as {new}" for old, new in zip(names, renamed, strict=True) if old != new]
    if changes:
        assume(f"OpenQuake takes only plain names, so it gets {listing(changes)}.")
    return renamed


def write_exposure(assets: pd.DataFrame, cost: str, currency: str, folder: Path) -> None:
    """Write rows of `lon`, `lat`, `taxonomy`, `number`, this type of cost, and any people."""
    root, model = _new_nrml(
        "exposureModel", id="geovuln", category="buildings", taxonomySource="geovuln"
    )
    costs = SubElement(SubElement(model, "conversions"), "costTypes")
    SubElement(costs, "costType", name=cost, type="aggregated", unit=currency)
    if periods := [name for name in PERIODS if name in assets]:
        SubElement(model, "occupancyPeriods").text = " ".join(periods)
    SubElement(model, "assets").text = ASSETS
    _write_xml(root, folder / EXPOSURE)
    ids = pd.Index([f"a{row}" for row in range(len(assets))], name="id")
    assets.set_axis(ids).to_csv(folder / ASSETS, float_format="%.8g", lineterminator="\n")


def write_functions(
    functions: Mapping[str, tuple[str, Floats, Floats]], cost: str, folder: Path
) -> None:
    """Write each class's (measure, intensities, mean loss ratios)."""
    root, model = _new_nrml(
        "vulnerabilityModel", id="geovuln", assetCategory="buildings", lossCategory=cost
    )
    for name, (measure, levels, ratios) in functions.items():
        function = SubElement(model, "vulnerabilityFunction", id=name, dist="LN")
        SubElement(function, "imls", imt=_spelled(measure)).text = _number_list(levels)
        SubElement(function, "meanLRs").text = _number_list(ratios)
        SubElement(function, "covLRs").text = _number_list(np.zeros(len(levels)))
    _write_xml(root, folder / FUNCTIONS)


def write_fields(
    lon_lat: Floats, measures: Sequence[str], events: Iterable[Floats], folder: Path
) -> None:
    """Write the sites, and each event's shaking (site, measure)."""
    ids = np.array([f"s{site}" for site in range(len(lon_lat))])
    sites = pd.DataFrame(lon_lat, pd.Index(ids, name="custom_site_id"), ["lon", "lat"])
    sites.to_csv(folder / SITES, float_format="%.5f", lineterminator="\n")
    columns = [f"gmv_{_spelled(name)}" for name in measures]
    with (folder / FIELDS).open("w", encoding="ascii", newline="") as file:
        for event, values in enumerate(events):
            table = pd.DataFrame(values, pd.Index([event] * len(ids), name="event_id"), columns)
            table.assign(custom_site_id=ids).to_csv(
                file, header=event == 0, float_format="%.5e", lineterminator="\n"
            )


def write_job(cost: str, folder: Path) -> None:
    """Write a job that runs the fields on this type of cost."""
    keys = {
        "description": "Exported by geovuln",
        "calculation_mode": "scenario_risk",
        "exposure_file": EXPOSURE,
        f"{cost}_vulnerability_file": FUNCTIONS,
        "sites_csv": SITES,
        "gmfs_csv": FIELDS,
        "minimum_intensity": "1e-9",
        "minimum_asset_loss": "0",
    }
    lines = (f"{key} = {value}\n" for key, value in keys.items())
    (folder / JOB).write_text("[general]\n" + "".join(lines), encoding="ascii")


def _spelled(measure: str) -> str:
    return openquake_name(measure) or measure


def _number_list(values: Floats) -> str:
    return " ".join(f"{value:.7g}" for value in values)


def _new_nrml(tag: str, **attributes: str) -> tuple[Element, Element]:
    """Return the root of a new NRML document, and the model's element inside it."""
    root = Element("nrml", xmlns="http://openquake.org/xmlns/nrml/0.5")
    model = SubElement(root, tag, attributes)
    SubElement(model, "description").text = "Exported by geovuln"
    return root, model


def _write_xml(root: Element, path: Path) -> None:
    indent(root)
    ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)
