"""What a ground-motion model declares and returns, and its table of coefficients."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple, TypeAlias

import numpy as np

from geovuln.common.arrays import Floats
from geovuln.common.measures import CM_S2_PER_G, period
from geovuln.data import builtin_table
from geovuln.errors import InputError, listing
from geovuln.hazard.fault import AnyRupture

DISTANCES = ("rrup", "rjb", "rhypo", "repi", "rx", "ry0")
_DERIVABLE = ("PGV", "MMI")
TECTONIC_SETTINGS = ("crust", "stable", "interface", "slab")
# In km. This only checks that the type of earthquake is plausible; it is no paper's limit.
CRUSTAL_DEPTHS = (0, 35)

# One measure's coefficients, by name.
Coefficients: TypeAlias = Mapping[str, float]


class Prediction(NamedTuple):
    """The distribution of one measure's natural logarithm. Each array has the shape (site,)."""

    ln_median: Floats  # of the median in g, or in cm/s for PGV
    tau: Floats  # the between-event standard deviation
    phi: Floats  # the within-event standard deviation

    @classmethod
    def with_constant_deviations(cls, ln_median: Floats, tau: float, phi: float) -> "Prediction":
        """Return a prediction whose τ and φ are the same at every site."""
        shape = ln_median.shape
        return cls(ln_median, np.broadcast_to(tau, shape), np.broadcast_to(phi, shape))


@dataclass(frozen=True)
class GroundMotionModel:
    """A ground-motion model of your own.

    Use it when the model that you need is neither built in nor in OpenQuake. Pass it wherever a
    model's name is accepted. The four ranges only give warnings: outside them, the model still
    runs.

    Parameters
    ----------
    name : str
        The model's name in messages and results.
    predict : callable
        The model, called as `predict(measure, rupture, km, vs30)`. `measure` is a name such as
        "SA(0.3)". `rupture` has `magnitude`, `depth` and `rake`. `km` and `vs30` are arrays of the
        sites' distances in km and their Vs30 in m/s. It returns three things, each as one number or
        one for each site: the natural logarithm of the median in g (cm/s for PGV), and that
        logarithm's between-event and within-event standard deviations, τ and φ.
    distance : str or None, default "rrup"
        The distance that `predict` gets as `km`: "rrup", "rjb", "rhypo", "repi", "rx" or "ry0".
        With None, it gets a dictionary of all six.
    magnitudes : callable, optional
        A function of the rupture that returns the least and the greatest magnitude that the model
        is made for. The default range is 1 to 10.
    depths : tuple of float, default (0, 700)
        The least and the greatest depth of the hypocentre, in km.
    farthest_km : float, default 300
        The greatest distance, in km.
    vs30_range : tuple of float, default (150, 1500)
        The least and the greatest Vs30, in m/s.
    interface : bool, default False
        Whether the model is for subduction interfaces. This sets the size of a `Rupture` that has
        no length or width. It is the same as `tectonic="interface"`.
    tectonic : str, optional
        The tectonic setting that the model is for: "crust" (active shallow crust), "stable" (stable
        continental crust), "interface" or "slab".
    backarc : bool, default False
        Whether the model has a term for back-arc sites. If so, `predict` also gets the keyword
        `backarc`, an array that is true at those sites.
    derived : tuple of str, default ()
        The measures that geovuln derives for the model, and does not ask `predict` for: "PGV"
        (from SA, by a published conversion) and "MMI" (from PGV, by Worden et al. 2012).

    Raises
    ------
    InputError
        If `distance`, `tectonic` or `derived` is not one of those listed, or if `tectonic`
        contradicts `interface`.

    See Also
    --------
    ground_motion : Predict the shaking with a model.

    Examples
    --------
    >>> import numpy as np
    >>> from geovuln import Rupture, ground_motion
    >>> def predict(measure, rupture, km, vs30):
    ...     return rupture.magnitude - 5 - np.log(km + 10), 0.3, 0.5
    >>> mine = GroundMotionModel("mine", predict, distance="rjb")
    >>> rupture = Rupture(magnitude=5, lon=0, lat=0, depth=12, strike=0, dip=45, rake=0)
    >>> shaking = ground_motion(rupture, mine, [0], [0], vs30=760, measures=["PGA"])
    >>> round(shaking["median"].item(), 3)
    0.1
    """

    name: str
    predict: Callable[..., Iterable[Floats | float]]
    distance: str | None = "rrup"
    magnitudes: Callable[[AnyRupture], tuple[float, float]] = lambda _: (1, 10)
    depths: tuple[float, float] = (0, 700)
    farthest_km: float = 300
    vs30_range: tuple[float, float] = (150, 1500)
    interface: bool = False
    tectonic: str | None = None
    backarc: bool = False
    derived: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.distance not in (*DISTANCES, None):
            raise InputError(f"the distance is '{self.distance}'. Use {listing(DISTANCES)}.")
        if self.tectonic not in (*TECTONIC_SETTINGS, None):
            raise InputError(f"tectonic is '{self.tectonic}'. Use {listing(TECTONIC_SETTINGS)}.")
        if self.interface and self.tectonic not in ("interface", None):
            raise InputError(f"tectonic is '{self.tectonic}', but interface is true. Remove one.")
        if not set(self.derived) <= set(_DERIVABLE):
            raise InputError(f"derived is {self.derived!r}. Use a tuple from {_DERIVABLE}.")
        object.__setattr__(self, "derived", tuple(self.derived))  # a model must be hashable
        if self.interface or self.tectonic == "interface":
            object.__setattr__(self, "interface", True)
            object.__setattr__(self, "tectonic", "interface")


def has_rake(rupture: AnyRupture, above: float, below: float) -> bool:
    """Tell whether the rake is known and lies between two angles."""
    return rupture.rake is not None and above < rupture.rake < below


def ln_cgs_unit(measure: str) -> float:
    """Return what to add to the logarithm of cm/s² to get that of g. PGV stays in cm/s."""
    return 0.0 if measure == "PGV" else -math.log(CM_S2_PER_G)


@cache
def coefficients(table: str, measure: str) -> Coefficients:
    """Return a measure's coefficients, linear in log period between the table's rows."""
    rows = builtin_table(table)
    is_pgv = rows["imt"] == "PGV"
    if measure == "PGV" and is_pgv.any():
        return rows[is_pgv].drop(columns="imt").iloc[0].to_dict()
    rows = rows[~is_pgv]
    periods = rows.pop("imt").map(period).to_numpy()
    seconds = period(measure)
    if seconds == 0:  # PGA
        return rows[periods == 0].iloc[0].to_dict()
    is_spectral = periods > 0
    rows = rows[is_spectral]
    periods = periods[is_spectral]
    if not periods[0] <= seconds <= periods[-1]:
        raise InputError(
            f"the model has no measure {measure}. Use PGA, or SA from {periods[0]:g} to "
            f"{periods[-1]:g} s."
        )
    return {name: float(np.interp(np.log(seconds), np.log(periods), rows[name])) for name in rows}
