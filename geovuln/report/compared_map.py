"""A map of a comparison, as its report and its files show it."""

from dataclasses import dataclass
from typing import Any

from geovuln.common.arrays import Floats
from geovuln.common.palette import Scale


@dataclass(frozen=True)
class Quantity:
    """What is mapped."""

    column: str  # in the tables of sums
    stem: str  # of the names of its files and columns
    words: str
    unit: str
    colours: str


@dataclass(frozen=True, eq=False)
class ComparedMap:
    """One quantity of one run, or its change, for each cell, asset or zone. NaN is no data."""

    quantity: Quantity
    run: int  # counted from 1
    is_change: bool
    title: str
    values: Floats
    scale: Scale

    @property
    def name(self) -> str:
        """The name of its raster or column, such as loss_change_2."""
        return f"{self.quantity.stem}{'_change' if self.is_change else ''}_{self.run}"

    def entry(self, file: str, layer: str | None) -> dict[str, Any]:
        """Describe the map for comparison.json, so that a GIS can load it."""
        return {
            "name": self.name,
            "title": self.title,
            "unit": self.quantity.unit,
            "is_change": self.is_change,
            "run": self.run,
            "file": file,
            "layer": layer,
            "breaks": self.scale.breaks,
            "colours": self.scale.colours,
            "labels": self.scale.labels(),
        }
