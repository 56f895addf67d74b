"""What more surveying would give, where the mix varies from place to place.

The new homes of a group are summed up in one number: their mean effect on its loss. The loss of
the whole region is regressed on those numbers, over drawn mixes. So a home tells of its own group,
of the groups nearby and of the region, as far as the draws tie them together.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import scipy

from geovuln.common.arrays import Floats
from geovuln.exposure.composition import (
    Composition,
    by_name,
    drawn_group_shares,
    mean_shares,
    without_surface_or_count,
)
from geovuln.exposure.stock import buildings_per_person
from geovuln.exposure.zones import Zones
from geovuln.risk.exposure_model import GridExposure
from geovuln.risk.survey_advice import StrataAdviser, SurveyAdviser, chances_of_sets
from geovuln.risk.survey_effort import effect_of_one
from geovuln.taxonomy.ties import OpenTie

_DRAWS = 512
_TINY = 1e-12


class SurfaceAdviser:
    """Does the work of a `SurveyAdviser` for a surface. `plain` advises on the mix beneath it."""

    def __init__(
        self,
        composition: Composition,
        unit_loss: Floats,
        people: "scipy.sparse.csr_array",
        plain: SurveyAdviser | StrataAdviser,
        seed: int,
    ) -> None:
        """`people` has shape (area, group), for the areas that could each be surveyed."""
        self._people = people
        self._plain = plain
        shares = drawn_group_shares(composition, _DRAWS, seed)
        buildings = buildings_per_person(shares, composition.table["residents"].to_numpy(float))
        loss = np.einsum("dgc,gc->d", buildings, unit_loss)
        self._varies = loss.std() > 1e-9 * loss.mean()
        self._loss = (loss - loss.mean()) / (loss.std() or 1)

        # A tied home shows only its set of classes, and so the mean effect of that set.
        chances = chances_of_sets(composition)
        mean = by_name(composition, mean_shares(composition))
        effect = by_name(composition, effect_of_one(composition, unit_loss))
        of_set = (mean * effect) @ chances.T / (mean @ chances.T).clip(_TINY)
        shares = by_name(composition, shares)
        signal = np.einsum("dgc,gc->dg", shares, of_set @ chances)
        squared = np.einsum("dgc,gc->dg", shares, of_set**2 @ chances)
        noise = np.sqrt((squared - signal**2).mean(axis=0).clip(0))
        self._signal = (signal - signal.mean(axis=0)) / np.where(noise > 0, noise, np.inf)

    def survey_gain(self, buildings: int) -> Floats:
        """Return the share that this many more in each area would remove, spread as its people."""
        gains = np.zeros(self._people.shape[0])
        for area in range(len(gains) if self._varies else 0):
            row = slice(*self._people.indptr[area : area + 2])
            groups, people = self._people.indices[row], self._people.data[row]
            if len(groups):
                gains[area] = self._gain(self._signal[:, groups], buildings * people / people.sum())
        return gains

    def _gain(self, signal: Floats, buildings: Floats) -> float:
        scaled = signal * np.sqrt(buildings)  # the noise of each group's mean is now 1
        inverse = np.linalg.inv(scaled.T @ scaled / _DRAWS + np.eye(len(buildings)))
        with_loss = self._loss @ scaled / _DRAWS
        # A regression on so few draws explains a little by chance, which is taken out again.
        by_chance = (len(buildings) - np.trace(inverse)) / _DRAWS
        left = (1 - with_loss @ inverse @ with_loss) / max(1 - by_chance, _TINY)
        return float(np.clip(1 - left, 0, 1))

    def recording_gain(self, ties: Mapping[str, Sequence[OpenTie]]) -> dict[str, float]:
        """Return what the mix beneath the surface gains, since ties are much alike everywhere."""
        return self._plain.recording_gain(ties)


def adviser_for(
    exposure: GridExposure,
    unit_loss: Floats,
    zones: Zones | None,
    seed: int,
    workers: int | None,
) -> SurveyAdviser | StrataAdviser | SurfaceAdviser:
    """Return the adviser for any kind of mix. Only that of a surface heeds known buildings."""
    composition, cells = exposure.composition, exposure.sites
    beneath, its_unit_loss = without_surface_or_count(composition, unit_loss)
    plain: SurveyAdviser | StrataAdviser
    if beneath.strata:
        plain = StrataAdviser(beneath.strata, its_unit_loss, seed, workers)
    else:
        plain = SurveyAdviser(beneath, its_unit_loss, seed, workers)
    if composition.surface is None:
        return plain
    area = np.zeros(len(cells), np.int64) if zones is None else zones.of_cell
    shape = 1 if zones is None else len(zones.table), len(unit_loss)
    group = exposure.group_of_row
    people = scipy.sparse.csr_array((cells.population, (area, group)), shape)
    return SurfaceAdviser(composition, unit_loss, people, plain, seed)
