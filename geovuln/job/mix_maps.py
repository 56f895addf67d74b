"""The maps of a study's mix, with their colours: the same in the report and in QGIS."""

from typing import NamedTuple

import numpy as np

from geovuln.common.arrays import Floats, Integers
from geovuln.common.palette import Scale
from geovuln.exposure.cells import Cells
from geovuln.exposure.mix_maps import dominant_class, mix_certainty
from geovuln.job.class_names import stock_names
from geovuln.job.study import Study

# Okabe and Ito's colours, which colour-blind readers can tell apart, and then some of Paul Tol's.
_CLASS_COLOURS = (
    *("#e69f00", "#009e73", "#0072b2", "#cc79a7", "#d55e00", "#f0e442", "#56b4e9"),
    *("#332288", "#882255", "#999933", "#44aa99", "#777777"),
)
# The less that is known, the darker.
CERTAINTY_SCALE = Scale(
    [0.4, 0.5, 0.6, 0.7, 0.8, 0.9],
    ["#440154", "#443983", "#31688e", "#21918c", "#35b779", "#90d743", "#fde725"],
    ["up to 40%", "40 – 50%", "50 – 60%", "60 – 70%", "70 – 80%", "80 – 90%", "over 90%"],
)


class Category(NamedTuple):
    """A class that houses the most people in some cell."""

    code: int  # its row in the class table, counted from 1
    name: str
    label: str  # in plain words, if it has any
    colour: str


class MixMaps(NamedTuple):
    """A value for each cell."""

    dominant: Integers  # a category's code
    categories: list[Category]  # the one with most cells first
    certainty: Floats


def mix_maps(study: Study) -> MixMaps:
    """Return the maps of a study of a population raster."""
    cells, composition = study.case.exposure.sites, study.composition
    assert isinstance(cells, Cells) and composition is not None
    dominant = dominant_class(cells, composition) + 1
    codes, counts = np.unique(dominant, return_counts=True)
    plain_names = stock_names(study.stock, composition.table.index)
    categories = []
    for rank, code in enumerate(codes[np.argsort(-counts, kind="stable")].tolist()):
        name = str(composition.table.index[code - 1])
        colour = _CLASS_COLOURS[min(rank, len(_CLASS_COLOURS) - 1)]
        categories.append(Category(code, name, plain_names[name], colour))
    return MixMaps(dominant, categories, mix_certainty(cells, composition))
