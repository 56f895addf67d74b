"""OpenQuake's consequence models in NRML: the loss ratio of each class in each damage state."""

from collections.abc import Sequence
from xml.etree.ElementTree import Element

import pandas as pd

from geovuln.common.names import name_key
from geovuln.errors import InputError, assume, listing, located
from geovuln.io.openquake.model_attributes import account_for_elements, stated_category
from geovuln.io.xml import attribute_numbers, finite_number

_ATTRIBUTES_OF_TAG = {
    "nrml": (),
    "consequenceModel": ("id",),
    "limitStates": (),
    "consequenceFunction": ("id", "dist"),
    "params": ("ls", "mean", "stddev"),
}
_MEANINGS = {"id": "class", "ls": "state", "mean": "loss ratio"}
_REASONS = dict.fromkeys(["dist", "stddev"], "only the mean is used")


def ratios_from_nrml(root: Element, states: Sequence[str]) -> tuple[pd.DataFrame, str | None]:
    """Return a table with `class` and the ratios in these states, and the model's category."""
    functions = list(root.iter("consequenceFunction"))
    if not functions:
        raise InputError(
            f"it holds {listing(element.tag for element in root) or root.tag}, and no "
            "consequenceFunction. Name a consequence model, or a table of loss ratios."
        )
    category = stated_category(element.attrib for element in root.iter())
    account_for_elements(root, _ATTRIBUTES_OF_TAG, _MEANINGS, _REASONS)
    rows = []
    for function in functions:
        name = function.get("id", "").strip()
        if not name:
            raise InputError("a consequenceFunction has no id. Give its class as the id.")
        with located(f"class '{name}'"):
            rows.append([name, *_ratios(function, states)])
    if any(finite_number(each.get("stddev", "0"), "stddev") for each in root.iter("params")):
        assume(
            "the ratios' stddev is not drawn. Means are unaffected. For uncertain ratios, set "
            "loss_ratio_cov."
        )
    table = pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1), ["class", *states])
    table.attrs["headers"] = {"class": "risk_id"}  # the ids are those of the fragility model
    return table, category


def _ratios(function: Element, states: Sequence[str]) -> list[float]:
    entries = function.findall("params")
    names = [entry.get("ls", "") for entry in entries]
    if sorted(map(name_key, names)) != sorted(map(name_key, states)):
        raise InputError(
            f"its states are {listing(names)}, and the fragility model's are {listing(states)}. "
            "Give one params for each of the fragility model's, with that name as its ls."
        )
    entry_of_key = dict(zip(map(name_key, names), entries, strict=True))
    return [attribute_numbers(entry_of_key[name_key(state)], "mean")[0] for state in states]
