"""Catching rates that cannot be true, such as return periods or a-values of another convention."""

from collections.abc import Sequence

import numpy as np

from geovuln.errors import InputError, listing, warn
from geovuln.hazard.sources.model import Source
from geovuln.hazard.sources.rates import Rates

# The whole Earth has about 1,500 earthquakes a year of magnitude 5 or more, and a tenth as many for
# each further unit of magnitude.
_WORLD_RATE = 1600
# Yearly earthquakes of magnitude 5 or more in 10,000 km². The limits are model-labelled, and lie
# well outside the busiest subduction zones and the quietest old continents.
_MOST_DENSITY = 20
_LEAST_DENSITY = 1e-5
_DENSITY_KM2 = 10_000
# No plates meet faster than about 250 mm a year.
_MOST_SLIP_MM = 300
_RIGIDITY_PA = 3.3e10
_CONVENTION = (
    "A rate is earthquakes a year, not the years between them. An a-value is log10 of the yearly "
    "number of magnitude 0 or more, in the whole source."
)


def _as_magnitude_5(rates: Rates) -> float:
    """Return the yearly number of magnitude 5 or more that goes with the rates, if b is 1."""
    above = np.cumsum(rates.rate[::-1])[::-1]
    return float((above * 10 ** (rates.magnitude.clip(max=8.5) - 5)).max())


def require_earthly(rates: Rates) -> None:
    """Refuse rates that are above those of the whole Earth."""
    if _as_magnitude_5(rates) > _WORLD_RATE:
        raise InputError(
            f"it has {rates.rate.sum():.3g} earthquakes a year of magnitude "
            f"{rates.magnitude[0]:.3g} or more, which is too many even for the whole Earth. "
            f"Correct its rates. {_CONVENTION}"
        )


def warn_of_unlikely(
    sources: Sequence[Source], ground_km2: dict[int, float], fault_km2: dict[int, float]
) -> None:
    """Warn of sources that are too busy for their size, and of zones that are all too quiet.

    The two dictionaries have the areas of the zones and of the faults, by the source's position.
    """
    busy = []
    for index, source in enumerate(sources):
        if index in fault_km2:
            moment = (source.rates.rate * 10 ** (1.5 * source.rates.magnitude + 9.05)).sum()
            slip_mm = 1000 * moment / source.weight / (_RIGIDITY_PA * fault_km2[index] * 1e6)
            if slip_mm > _MOST_SLIP_MM:
                busy.append(f"{source.id} (a slip of {slip_mm:,.0f} mm a year)")
        else:
            rate = _as_magnitude_5(source.rates) / source.weight
            # Without an area, a source is allowed as much as a zone of 500 by 500 km.
            km2 = max(ground_km2.get(index, 25 * _DENSITY_KM2), _DENSITY_KM2)
            if rate > _MOST_DENSITY * km2 / _DENSITY_KM2:
                busy.append(f"{source.id} ({source.rates.rate.sum() / source.weight:.3g} a year)")
    if busy:
        warn(
            "some sources have more earthquakes for their size than any known place: "
            f"{listing(busy, 3)}. Check their rates. {_CONVENTION}"
        )

    zones = [sources[index] for index in ground_km2]
    rate = sum(_as_magnitude_5(zone.rates) / zone.weight for zone in zones)
    if rate < _LEAST_DENSITY * sum(ground_km2.values()) / _DENSITY_KM2:
        warn(
            "its zones have fewer earthquakes for their size than the quietest continents. Their "
            f"rates may be for each km², or their a-values for another magnitude. {_CONVENTION}"
        )
