"""Ground-motion fields that were simulated elsewhere."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from geovuln.common.arrays import Floats, Integers
from geovuln.common.nearest import Points
from geovuln.compute.batches import BATCH


@dataclass(frozen=True, eq=False)
class GivenFields:
    """Ground-motion fields at some sites, one for each event. The events are equally likely."""

    events: list[int]
    measures: list[str]
    sites: Points = field(repr=False)
    ln_im: Floats = field(repr=False)  # (site, measure, event), float32
    years: float | None = None  # for the earthquakes of a span of years, that span

    def at(self, lon: Floats, lat: Floats, measures: Sequence[str]) -> xr.Dataset:
        """Match each place to the nearest site of the fields.

        The result has that site's index as `given_site` (site,), and the `median` (site, measure)
        of its shaking over the events.
        """
        _, nearest = self.sites.nearest(lon, lat)
        columns = [self.measures.index(name) for name in measures]
        median = np.exp(np.median(self.ln_im[:, columns], axis=2), dtype=float)
        return xr.Dataset(
            {"median": (("site", "measure"), median[nearest]), "given_site": ("site", nearest)},
            coords={"measure": list(measures), "lon": ("site", lon), "lat": ("site", lat)},
        )


class GivenSampler:
    """Returns given fields a batch at a time, so that it can take the place of a `FieldSampler`."""

    def __init__(self, fields: GivenFields, shaking: xr.Dataset) -> None:
        self.measures = [str(name) for name in shaking["measure"].to_numpy()]
        columns = [fields.measures.index(name) for name in self.measures]
        self._ln_im = fields.ln_im[:, columns]
        self.row_of_site: Integers = shaking["given_site"].to_numpy().astype(np.int64)

    def batch(self, seed: int, batch: int) -> Floats:
        """Return one batch of ln IM, shape (row, measure, draw).

        The last batch is filled up with copies of the last event. `seed` is not used.
        """
        events = batch * BATCH + np.arange(BATCH)
        return np.ascontiguousarray(self._ln_im.take(events, axis=2, mode="clip"), np.float32)
