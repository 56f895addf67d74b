"""A source model: where earthquakes happen, how large they are and how often."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from geovuln.errors import InputError, counted
from geovuln.hazard.sources.families import Families, Group, Surroundings
from geovuln.hazard.sources.rates import Rates


class Source(NamedTuple):
    """What is known of one source, apart from its geometry."""

    id: str
    name: str
    kind: str  # such as "area" or "simple fault"
    region: str  # the file's name for its tectonic region, or else the setting
    setting: str  # "crust", "stable", "interface" or "slab"
    rates: Rates  # of the whole source, times the weight
    branch: str = ""  # the branches of the logic tree that have it
    weight: float = 1.0  # theirs


class Part(Protocol):
    """The geometry and the rates of one or more sources."""

    def near(self, surroundings: Surroundings) -> Group | None:
        """Return the families that can come near the sites."""


@dataclass(frozen=True, eq=False, repr=False)
class SourceModel:
    """The earthquakes that can happen in a region, with their yearly rates.

    `read_sources` and `read_events` return it. With a logic tree, every rate is multiplied by the
    weight of its branch, so the model has the mean rates.

    Attributes
    ----------
    years : float or None
        For a set of events that was sampled, its span in years. It is None for true rates.

    See Also
    --------
    read_sources : Read sources from NRML or a GIS layer.
    read_events : Read a list of ruptures.
    """

    sources: tuple[Source, ...]
    parts: tuple[Part, ...] = field(repr=False)
    years: float | None = None

    def __repr__(self) -> str:
        return f"<SourceModel: {self.in_words()}>"

    def table(self) -> pd.DataFrame:
        """List the sources, to check them against the model's own report.

        Returns
        -------
        pandas.DataFrame
            A row for each source, with its `id`, `name`, `kind`, tectonic `region` and `setting`,
            its `branch` and that branch's `weight`, its `min_magnitude` and `max_magnitude` (the
            middles of their bins), and its yearly `rate`, times the weight.
        """
        rates = [source.rates for source in self.sources]
        table = pd.DataFrame(self.sources, columns=Source._fields).drop(columns="rates")
        return table.assign(
            min_magnitude=[each.magnitude.min() for each in rates],
            max_magnitude=[each.magnitude.max() for each in rates],
            rate=[each.rate.sum() for each in rates],
        )

    def in_words(self) -> str:
        """Describe the model in one line.

        Returns
        -------
        str
            The number of sources of each kind, the range of magnitudes and the total rate.
        """
        kinds = Counter(source.kind for source in self.sources)
        magnitudes = np.concatenate([source.rates.magnitude for source in self.sources])
        rate = sum(source.rates.rate.sum() for source in self.sources)
        least, greatest = (f"{each:.3g}" for each in (magnitudes.min(), magnitudes.max()))
        parts = [
            f"{counted(len(self.sources), 'source')} "
            f"({', '.join(f'{count:,} {kind}' for kind, count in kinds.items())})",
            f"magnitude {least}" if least == greatest else f"magnitudes {least} to {greatest}",
            f"{rate:.3g} earthquakes a year"
            if rate >= 0.5
            else f"an earthquake every {float(f'{1 / rate:.3g}'):,g} years",
        ]
        if self.years:
            parts.append(f"sampled over {counted(self.years, 'year')}")
        return ", ".join(parts)

    def families(self, lon: ArrayLike, lat: ArrayLike, farthest_km: float = 300.0) -> Families:
        """Group the ruptures that can come near some sites, so that a run can sample them.

        Parameters
        ----------
        lon : array_like
            The sites' longitudes, in degrees.
        lat : array_like
            The sites' latitudes, in degrees.
        farthest_km : float, default 300
            Every rupture that comes this near to a site is kept, and so are some a little farther.

        Returns
        -------
        Families
            The ruptures, grouped by source, magnitude and place.

        Raises
        ------
        InputError
            If no source comes near the sites.
        """
        lon, lat = np.atleast_1d(lon).astype(float), np.atleast_1d(lat).astype(float)
        surroundings = Surroundings(lon, lat, farthest_km)
        found = (part.near(surroundings) for part in self.parts)
        groups = [group for group in found if group is not None and len(group.rate)]
        if not groups:
            raise InputError(
                f"no source comes within {farthest_km:g} km of the sites, which are near lon "
                f"{lon[0]:.1f}, lat {lat[0]:.1f}. Check that the model is for this region, and "
                "that it gives the longitude before the latitude."
            )
        return Families(groups)
