"""Ramps of colours. They are matplotlib's of these names, without its slow import.

This product includes color specifications and designs developed by Cynthia Brewer
(http://colorbrewer.org/).
"""

import numpy as np

RAMPS = {
    "YlOrRd": "ffffcc ffeda0 fed976 feb24c fd8d3c fc4e2a e31a1c bd0026 800026",
    "RdPu": "fff7f3 fde0dd fcc5c0 fa9fb5 f768a1 dd3497 ae017e 7a0177 49006a",
    "YlGn": "ffffe5 f7fcb9 d9f0a3 addd8e 78c679 41ab5d 238443 006837 004529",
    "YlGnBu": "ffffd9 edf8b1 c7e9b4 7fcdbb 41b6c4 1d91c0 225ea8 253494 081d58",
    "Purples": "fcfbfd efedf5 dadaeb bcbddc 9e9ac8 807dba 6a51a3 54278f 3f007d",
    "PiYG_r": "276419 4d9221 7fbc41 b8e186 e6f5d0 f7f7f7 fde0ef f1b6da de77ae c51b7d 8e0152",
}
_SHADES = 256


def ramp_colours(ramp: str, first: float, last: float, count: int) -> list[str]:
    """Return evenly spaced colours, from `first` to `last` along a ramp that runs from 0 to 1.

    >>> ramp_colours("Purples", 0, 1, 2)
    ['#fcfbfd', '#3f007d']
    """
    anchors = np.array([list(bytes.fromhex(colour)) for colour in RAMPS[ramp].split()])
    shades = (np.linspace(first, last, count) * _SHADES).astype(int).clip(max=_SHADES - 1)
    anchor_shades = np.linspace(0, _SHADES - 1, len(anchors))
    channels = [np.interp(shades, anchor_shades, channel) for channel in anchors.T]
    return [f"#{bytes(colour).hex()}" for colour in np.transpose(channels).round().astype(np.uint8)]
