"""The ground of any map: sea, land, coast, borders and the names of towns."""

from geovuln.report.basemap.ground import LAND, SEA, Basemap

__all__ = ["LAND", "SEA", "Basemap"]
