"""Reading a source's magnitude-frequency distribution (MFD) in NRML."""

from xml.etree.ElementTree import Element

import numpy as np

from geovuln.common.arrays import Floats
from geovuln.errors import InputError
from geovuln.hazard.sources.rates import Rates, gutenberg_richter, incremental, listed
from geovuln.io.xml import attribute_numbers, child_numbers

_KINDS = ("truncGutenbergRichterMFD", "incrementalMFD", "arbitraryMFD")


def rates_of(source: Element) -> Rates:
    """Return the rates of a source that has one distribution."""
    mfd = _distribution(source)
    _require_known(mfd.tag)
    if mfd.tag == "truncGutenbergRichterMFD":
        if "aValue" not in mfd.attrib and "slipRate" in mfd.attrib:
            raise InputError("its rates are given by slipRate, which is not read. Give an aValue.")
        return gutenberg_richter(*attribute_numbers(mfd, "aValue", "bValue", "minMag", "maxMag"))
    rates = np.array(child_numbers(mfd, "occurRates"))
    if mfd.tag == "incrementalMFD":
        first, step = attribute_numbers(mfd, "minMag", "binWidth")
        return incremental(first, step, rates)
    return listed(np.array(child_numbers(mfd, "magnitudes")), rates)


def rates_of_points(source: Element, count: int) -> list[Rates]:
    """Return the rates of each point of a multi-point source."""
    mfd = _distribution(source)
    if mfd.tag != "multiMFD":
        raise InputError(f"it has a {mfd.tag}. Give a multi-point source a multiMFD.")
    kind = mfd.get("kind", "").strip()
    _require_known(kind)

    def for_each_point(tag: str) -> Floats:
        values = np.array(child_numbers(mfd, tag))
        if len(values) not in (1, count):
            raise InputError(
                f"{tag} has {len(values)} numbers. Give one, or one for each of the {count} points."
            )
        return np.broadcast_to(values, count)

    def split(tag: str) -> list[Floats]:
        values, lengths = np.array(child_numbers(mfd, tag)), for_each_point("lengths").astype(int)
        if lengths.sum() != len(values) or lengths.min() < 0:
            raise InputError(
                f"{tag} has {len(values)} numbers, but lengths add up to {lengths.sum()}. Make "
                "them agree."
            )
        return np.split(values, np.cumsum(lengths)[:-1])

    if kind == "truncGutenbergRichterMFD":
        columns = map(for_each_point, ("a_val", "b_val", "min_mag", "max_mag"))
        return list(map(gutenberg_richter, *columns))
    if kind == "incrementalMFD":
        firsts, steps = for_each_point("min_mag"), for_each_point("bin_width")
        return list(map(incremental, firsts, steps, split("occurRates")))
    return list(map(listed, split("magnitudes"), split("occurRates")))


def _distribution(source: Element) -> Element:
    found = [element for element in source if element.tag.endswith("MFD")]
    if len(found) != 1:
        raise InputError(
            f"it has {len(found)} distributions of magnitudes. Give it one, such as {_KINDS[0]}."
        )
    return found[0]


def _require_known(kind: str) -> None:
    if kind not in _KINDS:
        raise InputError(
            f"its rates are a {kind or 'multiMFD of no kind'}, which is not read. Write them as an "
            "incrementalMFD, with the yearly rate of each magnitude."
        )
