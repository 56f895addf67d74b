"""Telling a job that has no surface when one would predict its survey better."""

import numpy as np
import pandas as pd

from geovuln.errors import warn
from geovuln.exposure.cells import Cells
from geovuln.exposure.composition import Composition
from geovuln.exposure.reach import cell_side_km
from geovuln.exposure.surface import validation
from geovuln.exposure.surface.evidence import evidence_of
from geovuln.exposure.surface.places import labels_of

# A gain is told of from this many standard errors, and from this size.
_STANDARD_ERRORS = 2.5
_LEAST_GAIN = 0.02
# A larger survey is thinned, which keeps this quick.
_MOST_SITES = 10_000


def warn_if_surface_is_better(composition: Composition, cells: Cells, survey: pd.DataFrame) -> None:
    """Try a few surfaces on the survey's blocks, against the region's mix or the zones'."""
    by_zone = composition.by_zone
    evidence = evidence_of(composition, cells, survey, needs_cells=by_zone is not None)
    evidence = evidence.only(np.arange(0, len(evidence), 1 + len(evidence) // _MOST_SITES))
    if not validation.can_validate(evidence):
        return
    # Dealing the blocks out in turn spares every such run the import of scikit-learn.
    fold = labels_of(evidence.block) % validation.FOLDS
    trial = validation.Trial(composition, evidence, np.ones((len(evidence), 1)), fold)
    ranges, strengths = validation.candidates(evidence, cell_side_km(cells))
    surface = trial.predicted(trial.best(ranges[::2], strengths[::2])).shares
    present, name = trial.regional, "one mix for the region"
    if by_zone is not None:
        present = trial.by_zone(by_zone.of_cell[evidence.cell], by_zone.concentration)
        name = "a mix for each zone"
    gain = trial.gain(surface, present)
    if gain.mean > max(_STANDARD_ERRORS * gain.standard_error, _LEAST_GAIN):
        kept = 'mix = "zone"' if by_zone else 'mix = "region"'
        warn(
            f"the survey shows that the mix varies from place to place, more than {name} can "
            'show. So the map may put the harm in the wrong places. Set mix = "surface" to follow '
            "the surveyed buildings near each place"
            f"{', in place of by_zone' if by_zone else ''}, or {kept} to keep this one."
        )
