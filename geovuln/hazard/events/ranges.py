"""Warning where much of an event set's loss rests on models outside their range."""

import numpy as np

from geovuln.common.arrays import Floats
from geovuln.errors import listing, warn
from geovuln.hazard.events.motion import point_rupture
from geovuln.hazard.events.sampler import RuptureDraws
from geovuln.hazard.gmm.evaluation import SiteConditions, range_troubles
from geovuln.hazard.gmm.model import DISTANCES
from geovuln.hazard.ground import DEFAULT_VS30, Ground

_RUPTURES_TRIED = 200
# Nearly every set has a few such earthquakes. A warning needs this share of the annual loss.
_NOTABLE_SHARE = 0.25
_NOTABLE_SHARE_OF_AUTO = 0.5  # as for one earthquake
_TROUBLES = {
    "magnitude": ("magnitudes outside the range of", "Their shaking is extrapolated."),
    "depth": ("depths that are unusual for", "Check that each region has models that suit it."),
}


def warn_of_ranges(draws: RuptureDraws, annual_losses: Floats, ground: Ground) -> None:
    """Warn of unusual magnitudes, depths and ground. `annual_losses` is in the draws' order."""
    bounds = annual_losses.cumsum()
    picked = np.searchsorted(
        bounds, bounds[-1] * (np.arange(_RUPTURES_TRIED) + 0.5) / _RUPTURES_TRIED
    )
    ruptures = draws.families.typical(draws.order[picked])
    weights = draws.models.weights_of(ruptures.source, ruptures.depth) / _RUPTURES_TRIED
    models = draws.models.models
    notable = _NOTABLE_SHARE_OF_AUTO if all(draws.models.is_chosen) else _NOTABLE_SHARE

    shares = {kind: np.zeros(len(models)) for kind in _TROUBLES}
    for row, index in zip(*np.nonzero(weights), strict=True):
        model = models[index]
        point = point_rupture(ruptures.magnitude[row], ruptures.depth[row], ruptures.rake[row])
        for kind, value, (least, most) in (
            ("magnitude", point.magnitude, model.magnitudes(point)),
            ("depth", point.depth, model.depths),
        ):
            shares[kind][index] += weights[row, index] * (not least <= value <= most)
    for kind, (trouble, remedy) in _TROUBLES.items():
        if shares[kind].sum() >= notable:
            names = listing(models[index].name for index in np.flatnonzero(shares[kind]))
            warn(
                f"about {shares[kind].sum():.0%} of the annual loss comes from {trouble} {names}. "
                f"{remedy}"
            )
    _warn_of_ground(draws, weights.sum(axis=0), ground, notable)


def _warn_of_ground(draws: RuptureDraws, shares: Floats, ground: Ground, notable: float) -> None:
    vs30 = np.nan_to_num(ground.vs30, nan=DEFAULT_VS30)
    sites = SiteConditions(dict.fromkeys(DISTANCES, np.zeros(len(vs30))), vs30, ground.backarc)
    models = draws.models.models
    troubles = [range_troubles(model, point_rupture(7, 10, 0), sites) for model in models]
    for kind, least in ("vs30", notable), ("backarc", 1e-9):
        troubled = [index for index, each in enumerate(troubles) if kind in each]
        if shares[troubled].sum() >= least:
            first, *others = troubled
            names = listing(models[index].name for index in others)
            also = f" The like holds for {names}." if others else ""
            warn(f"{models[first].name}: {troubles[first][kind]}{also}")
