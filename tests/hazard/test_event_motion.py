import numpy as np
import pytest
from event_sets import ruptures

import geovuln
from geovuln.hazard.events.models import RegionTable, event_models
from geovuln.hazard.events.motion import MotionPredictor
from geovuln.hazard.gmm import MODELS
from geovuln.hazard.ground import fore_arc_ground

MEASURES = ["PGA", "SA(1.0)"]
LON = -71.6 + np.geomspace(0.001, 3, 12)
LAT = np.full(12, -33.05)


@pytest.mark.parametrize("vs30", [None, np.tile([250.0, 760.0], 6)])
def test_every_built_in_model_shakes_an_event_as_it_shakes_a_scenario(vs30):
    families = geovuln.read_events(ruptures()).families(LON, LAT)
    events = families.typical(np.zeros(len(MODELS), int))
    ground = fore_arc_ground(np.full(12, np.nan) if vs30 is None else vs30)
    predictor = MotionPredictor(list(MODELS.values()), MEASURES, LON, LAT, ground)
    (motion,) = predictor.predict(events, np.arange(len(MODELS)))
    for event, name in enumerate(MODELS):
        alone = geovuln.ground_motion(
            events.one(event), name, LON, LAT, vs30=vs30, measures=MEASURES
        )
        expected = np.stack([np.log(alone["median"]).T, alone["tau"].T, alone["phi"].T], axis=1)
        # The tables round the depth by 0.25 km, and the two ways to find distances differ by 0.3 %.
        np.testing.assert_allclose(motion.parameters[..., event], expected, atol=0.02, err_msg=name)


def test_a_region_finds_its_models_by_its_name_or_its_setting():
    regions = {0: ("Andes", "crust"), 2: ("Subduction Interface", "interface"), 3: ("Deep", "slab")}
    table = {
        "ANDES": "BooreEtAl2014",
        "interface": "auto",
        "Subduction IntraSlab": "ZhaoEtAl2006SSlab",
    }
    models = event_models(regions, RegionTable(table), (-71.5, -33), ["PGA"])
    words = models.in_words()
    assert words["Andes"] == "BooreEtAl2014 (100%)" and words["Deep"] == "ZhaoEtAl2006SSlab (100%)"
    assert "MontalvaEtAl2017SInter (20%)" in words["Subduction Interface"]  # Chile's own set
    drawn = models.drawn(np.full(100, 2), np.full(100, 20.0), (np.arange(100) + 0.5) / 100)
    assert sorted(np.unique(drawn, return_counts=True)[1]) == [20, 20, 30, 30]
