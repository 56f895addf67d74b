"""The source, the tectonic region and the setting of each row of a table of ruptures."""

import re
from collections import Counter

import numpy as np
import pandas as pd

from geovuln.common.arrays import Floats
from geovuln.errors import listing, warn
from geovuln.hazard.sources.building import warn_of_guessed_setting
from geovuln.hazard.sources.settings import setting_at, setting_named
from geovuln.io.hazard.rupture_columns import numbers, texts

# OpenQuake numbers the ruptures of each source from a multiple of this.
_IDS_OF_A_SOURCE = 2**30
# So many of a source's ruptures are looked up in the maps, to find the setting of them all.
_VOTERS = 30


def origins(table: pd.DataFrame, evidence: Floats) -> pd.DataFrame:
    """Return each row's `source`, `region` and `setting`.

    `evidence` (row, 6) has what `setting_at` takes, for the rows whose region does not tell.
    """
    rows = pd.DataFrame({"source": _sources(table), "region": texts(table, "region")})
    _restore_lost_regions(rows, table.attrs.get("title", ""), evidence)
    rows["setting"] = ""
    for region, index in rows.groupby("region", sort=False).indices.items():
        setting = setting_named(region)
        found = setting or [setting_at(*each) for each in evidence[index].tolist()]
        rows.loc[index, "setting"] = found
        if setting is None:
            warn_of_guessed_setting(region, set(found))
    rows["region"] = rows["region"].where(rows["region"] != "", rows["setting"])
    rows["source"] = rows["source"].where(rows["source"] != "", rows["region"])
    return rows


def _sources(table: pd.DataFrame) -> list[str]:
    """Return the sources' names. OpenQuake's layout with meshes has only their numbers."""
    headers = table.attrs["headers"]
    first_seed = re.search(r"\bses_seed=(\d+)", table.attrs.get("title", ""))
    if "source" in headers or "seed" not in headers or not first_seed:
        return texts(table, "source")
    number = np.nan_to_num(numbers(table, "seed") - int(first_seed[1])).clip(0) // _IDS_OF_A_SOURCE
    return [f"source {each + 1:.0f}" for each in number]


def _restore_lost_regions(rows: pd.DataFrame, title: str, evidence: Floats) -> None:
    """Give each source the region that suits it, where OpenQuake has given them all the first.

    Its release 3.26 does so in the layout with meshes, and lists the true regions above the header.
    """
    noted = re.search(r"\btrts=\[(.*?)\]", title)
    regions = re.findall(r"'([^']*)'", noted[1]) if noted else []
    if len(regions) < 2 or set(rows["region"]) != {regions[0]}:
        return
    region_of_setting = {setting_named(region): region for region in reversed(regions)}
    for index in rows.groupby("source", sort=False).indices.values():
        # Large earthquakes show the setting best, and matter most.
        voters = index[np.argsort(-evidence[index, 2], kind="stable")][: max(len(index) // 2, 1)]
        voters = voters[:: len(voters) // _VOTERS + 1]
        votes = Counter(setting_at(*each) for each in evidence[voters].tolist())
        suited = (region_of_setting.get(setting) for setting, _ in votes.most_common())
        rows.loc[index, "region"] = next(filter(None, suited), regions[0])
    counts = rows["region"].value_counts()
    warn(
        f"its first line lists {len(regions)} tectonic regions, but every row has '{regions[0]}', "
        "as OpenQuake may write in error. Each source gets the region that suits its place: "
        f"{listing(f'{region} ({count:,})' for region, count in counts.items())}. To choose, "
        "correct the column trt, and remove the first line."
    )
