"""The ground of the maps, against places whose positions are well known."""

from itertools import combinations

import numpy as np
import pytest
import shapely
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from towns import raster

import geovuln
from geovuln.common.geodesy import reproject
from geovuln.report.basemap import LAND, SEA, Basemap
from geovuln.report.map_frame import frame_around


def drawn(basemap, size=(4, 3)):
    figure = Figure(figsize=size, layout="constrained")
    FigureCanvasAgg(figure)
    axes = figure.add_subplot()
    basemap.draw(axes)
    return axes


def colour_at(axes, place):
    axes.figure.canvas.draw()
    pixels = np.asarray(axes.figure.canvas.buffer_rgba())
    x, y = axes.transData.transform(place).astype(int)
    return to_hex(pixels[-y, x, :3] / 255)


@pytest.mark.parametrize("crs", [4326, 3857, 32618, "ESRI:54009"])
def test_jamaica_is_land_in_a_sea_in_any_crs(crs):
    x, y = reproject([-78.6, -78.6, -76, -76], [17.3, 18.9, 17.3, 18.9], 4326, crs)
    basemap = Basemap([[x.min(), y.min()], [x.max(), y.max()]], crs)
    axes = drawn(basemap)
    mandeville, open_sea = basemap.project([-77.5, -77.5], [18.04, 17.5])
    assert (colour_at(axes, mandeville), colour_at(axes, open_sea)) == (LAND, SEA)
    assert basemap.borders.is_empty


def test_an_island_on_the_date_line_is_in_one_piece():
    basemap = Basemap([[178, -18], [181, -15.5]])
    across_taveuni = shapely.LineString(basemap.project([179.98, -179.98], [-16.86, -16.86]))
    assert basemap.land.contains(across_taveuni)


def test_hispaniola_has_one_border_and_it_is_not_the_coast():
    west, south, east, north = Basemap([[-75, 17.5], [-68, 20.3]]).borders.bounds
    # It runs from Pedernales (18.0° N) to Manzanillo (19.7° N), between 72.0° and 71.6° W.
    assert (west, south, east, north) == pytest.approx((-72.0, 18.05, -71.65, 19.7), abs=0.06)


def test_nobody_in_valparaiso_lives_in_the_sea(real):
    people = geovuln.read_population(real / "data/valparaiso/population_ghs_1km.tif")
    cells = geovuln.populated_cells(people)
    frame = frame_around(cells.lon, cells.lat, np.full(2, 0.01))
    assert not shapely.contains_xy(Basemap(frame).land, cells.lon, cells.lat).all()
    land = Basemap(frame, sites=cells).land
    assert shapely.contains_xy(land, cells.lon, cells.lat).all()
    assert not shapely.contains_xy(land, -71.62, -32.98)  # the bay


def test_an_island_that_the_coast_lacks_is_drawn_from_its_people():
    cells = geovuln.populated_cells(raster(np.ones((3, 3)), west=-30, north=0))
    land = Basemap([[-30.2, -0.2], [-29.8, 0.2]], sites=cells).land
    assert shapely.contains_xy(land, cells.lon, cells.lat).all()
    assert land.area < 0.06**2


def test_a_few_streets_get_no_coast_since_it_may_be_a_kilometre_off():
    frame = [[-71.64, -33.03], [-71.62, -33.01]]
    assert Basemap(frame).land.contains(shapely.box(*np.ravel(frame)))


@pytest.mark.parametrize("size", [(2.5, 2), (7, 5)])
def test_names_keep_clear_of_each_other_and_of_other_text(size):
    basemap = Basemap([[138.5, 34.8], [141, 36.5]])
    axes = drawn(basemap, size)
    label = axes.text(139.75, 35.69, "a label")  # where Tokyo's name would stand
    names = basemap.name_towns(axes, most=25)
    axes.figure.canvas.draw()
    boxes = [box for _, box in names.placed]
    assert len(boxes) > 3
    assert not any(a.overlaps(b) for a, b in combinations([*boxes, label.get_window_extent()], 2))
    assert all(axes.bbox.contains(*box.p0) and axes.bbox.contains(*box.p1) for box in boxes)
