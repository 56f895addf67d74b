"""ShakeMap's station lists: version 4's JSON, and the XML of version 3 and of input files."""

import math
import re
from dataclasses import dataclass, field
from statistics import geometric_mean
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import pandas as pd

from geovuln.common.account import note_used
from geovuln.common.components import larger_to_mean
from geovuln.common.measures import by_period, has_period, measure_name
from geovuln.errors import InputError, assume, counted, listing, located
from geovuln.io.xml import attribute_numbers

# The networks whose "stations" are reports of what people felt.
_FELT_NETWORKS = {"ciim", "dyfi", "intensity", "mmi"}
_SPECTRAL_TAG = re.compile(r"psa(\d+)(\d)")  # psa03 is at 0.3 s
_OLD_NAMES = {"acc": "PGA", "vel": "PGV"}
# A SEED channel, such as "00.HNE": its place, band and sensor, and then its direction.
_SEED_CHANNEL = re.compile(r"(.*\.)?[A-Z][A-Z][ENZ123]")
_VERTICAL = re.compile(r".*Z|UP|U|UD|U-D|DOWN|DWN|V|VERT.*")
# About the σ of ln(one horizontal component / the mean of both).
_ONE_COMPONENT_SIGMA = 0.2
_UNITS = {"%g": 0.01, "pctg": 0.01, "g": 1.0, "cm/s": 1.0, "cms": 1.0}
_LOG_UNITS = {"ln(g)", "ln(cm/s)"}


class _Amplitude(NamedTuple):
    channel: str
    measure: str
    value: float  # in g or cm/s
    sigma: float
    is_flagged: bool


@dataclass
class _Station:
    facts: dict[str, Any]
    amplitudes: list[_Amplitude] = field(default_factory=list)
    is_flagged: bool = False  # for a felt report


def stations_of_json(document: Any) -> pd.DataFrame:
    """Return a row for each station of a stationlist.json."""
    try:
        return _table([_json_station(feature) for feature in document["features"]])
    except (KeyError, TypeError, AttributeError, IndexError):
        raise InputError(
            "it is not a ShakeMap's station list, whose features are points with channels. Give "
            "its stationlist.json, or a table of lon, lat and PGA."
        ) from None


def stations_of_xml(root: Element) -> pd.DataFrame:
    """Return a row for each station of a stationlist.xml or a *_dat.xml."""
    return _table([_xml_station(element) for element in root.iter("station")])


def _json_station(feature: dict[str, Any]) -> _Station:
    properties = feature["properties"]
    name = str(feature.get("id") or properties["code"])
    with located(f"station {name}"):
        lon, lat = map(_number, feature["geometry"]["coordinates"][:2])
        station = _Station({"id": name, "lon": lon, "lat": lat})
        station.facts["vs30"] = _number(properties.get("vs30"))
        station.facts["listed_km"] = _number((properties.get("distances") or {}).get("rrup"))
        network = str(properties.get("network")).lower()
        if properties.get("station_type") == "macroseismic" or network in _FELT_NETWORKS:
            return _as_felt(station, properties)
        for channel in properties["channels"]:
            for each in channel["amplitudes"]:
                station.amplitudes += _amplitudes(channel["name"], each["name"], each)
    return station


def _xml_station(element: Element) -> _Station:
    name = element.get("code", "")
    with located(f"station {name}"):
        lon, lat = attribute_numbers(element, "lon", "lat")
        station = _Station({"id": name, "lon": lon, "lat": lat})
        if element.get("netid", "").lower() in _FELT_NETWORKS:
            return _as_felt(station, element.attrib)
        for channel in element.iter("comp"):
            for each in channel:
                station.amplitudes += _amplitudes(channel.get("name", ""), each.tag, each.attrib)
    return station


def _as_felt(station: _Station, given: dict[str, Any]) -> _Station:
    """Take a felt report's intensity. Any amplitudes beside it were only converted from that."""
    station.is_flagged = _is_flag(given.get("intensity_flag"))
    station.facts["felt"] = True
    if not station.is_flagged:
        station.facts["MMI"] = _number(given.get("intensity"))
        station.facts["sigma_MMI"] = _number(given.get("intensity_stddev"))
    return station


def _amplitudes(channel: str, name: str, given: dict[str, Any]) -> list[_Amplitude]:
    """Return an amplitude if it is horizontal, and of acceleration or velocity."""
    spectral = _SPECTRAL_TAG.fullmatch(name)
    measure = measure_name(f"SA({spectral[1]}.{spectral[2]})" if spectral else name)
    measure = _OLD_NAMES.get(name, measure)
    channel = channel.strip().upper()
    if _VERTICAL.fullmatch(channel) or not (has_period(measure) or measure == "PGV"):
        return []

    value = _number(given.get("value"))
    unit = given.get("units") or ("cm/s" if measure == "PGV" else "%g")
    if unit in _LOG_UNITS:
        value = math.exp(min(value, 99))
    elif unit in _UNITS:
        value *= _UNITS[unit]
    else:
        raise InputError(f"its {name} is in '{unit}'. Give it in %g, or in cm/s for a velocity.")
    sigma = _number(given.get("ln_sigma"))
    is_flagged = _is_flag(given.get("flag"))
    if not value > 0 and not is_flagged:  # how a list says that there is no value
        return []
    return [_Amplitude(channel, measure, value, sigma if sigma > 0 else 0.0, is_flagged)]


def _number(value: Any) -> float:
    """Return a number, or NaN for the ways in which a list leaves one out."""
    if value is None or str(value).strip().lower() in ("", "null", "none", "nan"):
        return math.nan
    try:
        return float(value)
    except ValueError:
        raise InputError(f"'{value}' is not a number. Correct it.") from None


def _is_flag(flag: Any) -> bool:
    return flag is not None and str(flag).strip() not in ("", "0")


def _table(stations: list[_Station]) -> pd.DataFrame:
    if not stations:
        raise InputError("it lists no station. Give a ShakeMap's station list.")
    flagged = [
        station.facts["id"]
        for station in stations
        if station.is_flagged or any(each.is_flagged for each in station.amplitudes)
    ]
    if flagged:
        assume(
            f"it flags records as bad at {counted(len(flagged), 'station')} "
            f"({listing(flagged, 5)}). Those records are left out."
        )
    measures = by_period(each.measure for station in stations for each in station.amplitudes)
    for measure in measures:
        note_used(measure, "records", "as the mean of the horizontal components")
    if any("felt" in station.facts for station in stations):
        note_used("intensity", "felt reports", "converted to PGA")
    return pd.DataFrame([{"felt": False} | each.facts | _records(each) for each in stations])


def _records(station: _Station) -> dict[str, float]:
    """Return the station's mean horizontal value of each measure, and its σ."""
    records = {}
    for measure in dict.fromkeys(each.measure for each in station.amplitudes):
        by_sensor: dict[str, list[_Amplitude]] = {}
        for each in station.amplitudes:
            if each.measure == measure:
                sensor = each.channel[:-1] if _SEED_CHANNEL.fullmatch(each.channel) else ""
                by_sensor.setdefault(sensor, []).append(each)
        # A flag spoils a sensor's other channel too: the one that passed would be a biased choice.
        sound = [name for name, own in by_sensor.items() if not any(a.is_flagged for a in own)]
        if sound:
            # Prefer both channels, and then an accelerometer (N), since other sensors clip.
            best = max(sound, key=lambda name: (len(by_sensor[name]) > 1, name.endswith("N")))
            records[measure], records[f"sigma_{measure}"] = _mean_component(by_sensor[best])
    return records


def _mean_component(channels: list[_Amplitude]) -> tuple[float, float]:
    sigma = max(each.sigma for each in channels)
    if len(channels) > 1:
        return geometric_mean(each.value for each in channels), sigma
    (only,) = channels
    if _SEED_CHANNEL.fullmatch(only.channel):  # one direction, as likely the smaller as the larger
        return only.value, math.hypot(sigma, _ONE_COMPONENT_SIGMA)
    return only.value * larger_to_mean(only.measure), sigma
