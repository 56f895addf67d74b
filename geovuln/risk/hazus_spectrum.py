"""Whether the shaking has the spectrum that Hazus's curves on PGA were made for.

The curves are tried twice on a sample of the sites: on PGA, and rescaled to SA(1.0). The ratio
SA(1.0) / PGA is then averaged with those losses as weights.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from geovuln.common.arrays import Floats, Integers
from geovuln.errors import InputError, collect_warnings, listing, warn
from geovuln.hazard.curves import HazardCurves
from geovuln.hazard.spectrum import MEASURES, PairedShaking, paired_curves, paired_shaking
from geovuln.risk.basis import Basis
from geovuln.risk.exposure_model import ExposureModel
from geovuln.risk.response import Response
from geovuln.vulnerability.builtin import HAZUS_SPECTRUM_RATIO
from geovuln.vulnerability.combined import Contribution
from geovuln.vulnerability.curves import Lognormal

# A spectrum is far from Hazus's if its ratio is off by more than this factor. The error is then
# as large as a wrong code level: Hazus's low-code medians are 1.25 times its pre-code ones.
_NOTABLE_FACTOR = 1.25
_SITES_TRIED = 2000
# The ways in which a ground-motion model, perhaps the user's own, may refuse a measure.
REFUSALS = (InputError, LookupError, ValueError, NotImplementedError, AssertionError)
# In weak shaking one of the two losses may be 0, and their ratio is then cut to about this.
_LARGEST_LOSS_FACTOR = 1e6
# Hazus's curves do not change outside these levels of ln PGA.
_LEVELS = np.linspace(np.log(0.005), np.log(30), 256)


@dataclass(frozen=True)
class HazusSpectrum:
    """How the shaking suits the Hazus curves on PGA that a run uses."""

    models: tuple[str, ...]  # their names in the run
    rescaled_models: tuple[str, ...]  # the built-in models that can replace them
    ratio: float  # SA(1.0) / PGA, weighted by the loss
    loss_factor: float  # their mean loss, over that of the rescaled curves

    @property
    def is_far(self) -> bool:
        """Whether the spectrum is too unlike Hazus's for the curves to hold."""
        return bool(abs(np.log(self.ratio / HAZUS_SPECTRUM_RATIO)) > np.log(_NOTABLE_FACTOR))

    @property
    def overstates(self) -> bool:
        """Whether the curves on PGA give more loss than the rescaled ones."""
        return self.loss_factor > 1


class _HazusCurves(NamedTuple):
    """One class's curves from a Hazus model on PGA."""

    class_index: int
    weight: float  # in the class's mean damage
    contribution: Contribution
    rescaled_model: str


def uses_hazus_on_pga(response: Response) -> bool:
    """Tell whether any class has curves that hold only for Hazus's spectrum."""
    return bool(_hazus_curves(response))


def warn_of_spectrum(spectrum: HazusSpectrum | None) -> None:
    """Warn if a spectrum is known, and is far from Hazus's."""
    if spectrum is None or not spectrum.is_far:
        return
    direction = "high" if spectrum.overstates else "low"
    factor = max(spectrum.loss_factor, 1 / spectrum.loss_factor)
    amount = f"about {factor:.2g}" if factor < 10 else "10 or more"
    warn(
        f"the curves of {listing(spectrum.models)} are for shaking whose SA(1.0) is "
        f"{HAZUS_SPECTRUM_RATIO:g} times its PGA. Where the damage is, this shaking has "
        f"{spectrum.ratio:.2f} times. So their loss is too {direction}, by a factor of {amount} "
        f"against the rescaled curves. Use {listing(spectrum.rescaled_models)} instead."
    )


def spectrum_of_shaking(
    shaking: xr.Dataset, exposure: ExposureModel, response: Response
) -> HazusSpectrum | None:
    """Return `hazus_spectrum` for an earthquake's shaking at all the exposure's sites."""
    return hazus_spectrum(exposure, response, lambda rows: paired_shaking(shaking.isel(site=rows)))


def spectrum_of_curves(
    curves: HazardCurves, exposure: ExposureModel, response: Response, reach_km: float | None
) -> HazusSpectrum | None:
    """Return `hazus_spectrum` for hazard curves."""
    lon, lat = exposure.sites.lon, exposure.sites.lat
    return hazus_spectrum(
        exposure, response, lambda rows: paired_curves(curves, lon[rows], lat[rows], reach_km)
    )


def spectrum_of_events(
    curves_of: Callable[[list[str]], HazardCurves], exposure: ExposureModel, response: Response
) -> HazusSpectrum | None:
    """Return `hazus_spectrum` for an event set. `curves_of` gives its curves of some measures."""
    if not uses_hazus_on_pga(response):
        return None
    try:
        with collect_warnings():  # the run's own shaking has given those that matter
            curves = curves_of(MEASURES)
    except REFUSALS:
        return None
    return spectrum_of_curves(curves, exposure, response, np.inf)


def hazus_spectrum(
    exposure: ExposureModel,
    response: Response,
    shaking_at: Callable[[Integers], PairedShaking | None],
) -> HazusSpectrum | None:
    """Compare the shaking's spectrum with Hazus's. `shaking_at` gives it for some of the rows.

    Return None if Hazus's curves on PGA are not used or give no loss, or if a measure is lacking.
    """
    used = _hazus_curves(response)
    if not used:
        return None
    loss_ratio = np.zeros((len(response.classes), len(_LEVELS)))
    steps = response.mean_steps()
    for index, weight, contribution, _ in used:
        loss_ratio[index] += weight * contribution.members(_LEVELS)[0] @ steps[index]

    rows, value = _sampled_value(exposure, is_counted=loss_ratio.sum(axis=1) > 0)
    shaking = shaking_at(rows) if len(rows) else None
    if shaking is None:
        return None
    loss_by_level = value @ loss_ratio
    ln_amplification = np.log(exposure.amplification[rows, None])
    ln_pga = shaking.ln_pga + ln_amplification
    ln_rescaled = shaking.ln_sa1 + ln_amplification - np.log(HAZUS_SPECTRUM_RATIO)
    on_pga = shaking.frequency * _read(loss_by_level, ln_pga)
    rescaled = shaking.frequency * _read(loss_by_level, ln_rescaled)
    # Both losses count, since either may miss the places where the other is large.
    weights = on_pga + rescaled
    counts = weights > 0
    if not counts.any():
        return None

    least_loss = weights.sum() / _LARGEST_LOSS_FACTOR
    ln_ratio = np.average(shaking.ln_sa1[counts] - shaking.ln_pga[counts], weights=weights[counts])
    return HazusSpectrum(
        models=tuple(sorted({curves.contribution.model for curves in used})),
        rescaled_models=tuple(sorted({curves.rescaled_model for curves in used})),
        ratio=float(np.exp(ln_ratio)),
        loss_factor=float(max(on_pga.sum(), least_loss) / max(rescaled.sum(), least_loss)),
    )


def _hazus_curves(response: Response) -> list[_HazusCurves]:
    found = []
    for index, name in enumerate(response.classes):
        of_class = response.fragility.of_class(name)
        for part in of_class.parts:
            for contribution in part.contributions:
                curves = next(contribution.curves.curve_sets())
                if isinstance(curves, Lognormal) and curves.rescaled_model:
                    weight = part.share * of_class.model_weights[contribution.model]
                    found.append(_HazusCurves(index, weight, contribution, curves.rescaled_model))
    return found


def _sampled_value(
    exposure: ExposureModel, is_counted: NDArray[np.bool_]
) -> tuple[Integers, Floats]:
    """Choose rows, and return the value (row, class) that each stands for in the counted classes.

    Of many rows, one is taken at every even step through the running total of their value.
    """
    per_unit = exposure.mean_buildings() * exposure.class_sizes[:, Basis.VALUE] * is_counted
    # A block's rows all have the same mix of classes.
    value_of_block = np.zeros((len(exposure.blocks), len(is_counted)))
    block_of_row = np.zeros(len(exposure.sites), np.intp)
    for index, (group, classes, block_rows) in enumerate(exposure.blocks):
        value_of_block[index, classes] = per_unit[group, classes]
        block_of_row[block_rows] = index
    size = exposure.row_sizes(np.arange(len(block_of_row)))[:, Basis.VALUE]
    value = size * value_of_block.sum(axis=1)[block_of_row]

    rows = np.flatnonzero(value)
    size = size[rows]
    if len(rows) > _SITES_TRIED:
        running_total = value[rows].cumsum()
        step = running_total[-1] / _SITES_TRIED
        hits = np.searchsorted(running_total, step * (np.arange(_SITES_TRIED) + 0.5))
        chosen, times = np.unique(hits, return_counts=True)
        rows = rows[chosen]
        size = size[chosen] * times * step / value[rows]
    return rows, size[:, None] * value_of_block[block_of_row[rows]]


def _read(by_level: Floats, ln_pga: Floats) -> Floats:
    """Read each row's table (row, level) at that row's own shaking (row, slice)."""
    by_row = zip(ln_pga, by_level, strict=True)
    return np.array([np.interp(shaking, _LEVELS, table, left=0) for shaking, table in by_row])
