"""Places in words."""

import numpy as np
import pytest

from geovuln.common.countries import country_named
from geovuln.common.language import language
from geovuln.exposure.sites import Sites
from geovuln.report.story.place import Footprint, place_name, point_in_words


def sites_in(west, south, east, north):
    lon, lat = np.meshgrid(np.linspace(west, east, 150), np.linspace(south, north, 150))
    return Sites(lon.ravel(), lat.ravel())


@pytest.mark.parametrize(
    ("box", "country", "code", "name"),
    [
        ((-78.4, 17.7, -76.2, 18.5), "JM", "en", "Jamaica"),
        ((-76.85, 17.95, -76.73, 18.06), "JM", "en", "Kingston, Jamaica"),
        ((-71.7, -33.1, -71.35, -32.95), "CL", "en", "Valparaíso, Chile"),
        ((84.5, 27.2, 86, 28.2), "NP", "en", "Kathmandu and its region, Nepal"),
        ((-99.3, 19.3, -99, 19.5), "MX", "es", "Ciudad de México, México"),
        ((-74.5, 17.9, -68.3, 20), "HT", "es", "Haití y República Dominicana"),
        ((-72, -38, -70, -30), "CL", "en", "Part of Chile"),
        ((-93, 7, -77, 19), "GT", "en", "Guatemala and other countries"),
        ((177, -19.2, 181, -16), "FJ", "en", "Fiji"),
        ((-130.1, -45.1, -130.1, -45.1), None, "en", "45.1°S, 130.1°W"),
    ],
)
def test_a_study_is_named_after_its_country_or_its_main_town(box, country, code, name):
    footprint = Footprint(sites_in(*box))
    assert place_name(footprint, country and country_named(country), language(code)) == name


def test_a_point_is_told_from_a_town_that_the_reader_knows():
    # From Valparaíso (33.04° S, 71.63° W), it is 93 km south and 57 km west.
    towns = Footprint(sites_in(-71.7, -33.1, -71.6, -33)).towns
    assert point_in_words(-72.25, -33.88, language(), towns) == "110 km south-west of Valparaíso"
    assert point_in_words(-72.25, -33.88, language("es"), towns).startswith("a 110 km al suroeste")
    assert point_in_words(-76.79, 18, language(), towns) == "near Kingston, Jamaica"
