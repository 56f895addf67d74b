"""Small made-up event sets that the tests share."""

import pandas as pd
from towns import town_job

PLANE = {"strike": 0, "dip": 90, "rake": 0, "length": 30, "width": 12, "depth": 8}


def ruptures():
    """A frequent small fault in the town's west, and a rare large one to its east."""
    rows = [
        {"source": "west", "magnitude": 6.2, "lon": -71.62, "lat": -33.1, "rate": 0.02},
        {"source": "east", "magnitude": 7.3, "lon": -71.30, "lat": -33.1, "rate": 0.004},
    ]
    return pd.DataFrame(rows).assign(**PLANE, region="Active Shallow Crust")


def event_job(**hazard):
    """The town under those ruptures. The keywords change its hazard, and None removes a key."""
    keys = {"events": ruptures(), "gmm": "BooreEtAl2014", "vs30": 600, "event_count": 512}
    return town_job() | {"hazard": keys | {"fields": 0} | hazard}
