"""What OpenStreetMap's tags say of a road, a railway and a crossing's protection."""

import re
from collections.abc import Iterable

from gateway.crossing.states import Kind
from gateway.site.osm.elements import Tags
from gateway.site.regions import Side
from gateway.site.roads import MAX_LANES, TWO_LANES_FROM_M

# From the most important; a link ranks with its road.
_ROADS = (
    *("motorway", "trunk", "primary", "secondary", "tertiary", "unclassified", "residential"),
    *("road", "busway", "living_street", "service", "track"),
)
_NARROW_ROADS = ("living_street", "service", "track")
_LIVE_RAILWAYS = {"rail", "light_rail", "tram", "narrow_gauge", "subway", "preserved"}
_BARRIERS = {"yes": "barriers", "half": "half barriers", "double_half": "double half barriers"}
_BELIEVABLE_LANE_M = (2.0, 6.0)
_KMH_PER_MPH = 1.609344
_M_PER_FOOT = 0.3048
_IMPLIED_KMH = {"de:urban": 50, "de:rural": 100, "at:urban": 50, "at:rural": 100, "ch:urban": 50}
_IMPLIED_KMH |= {"ch:rural": 80, "fr:urban": 50, "it:urban": 50, "it:rural": 90, "pl:rural": 90}


def value(tags: Tags, key: str) -> str:
    return tags.get(key, "").lower()


def road_rank(tags: Tags) -> int | None:
    """0 for a motorway, and upward; None for what cars do not drive on."""
    kind = value(tags, "highway").removesuffix("_link")
    return _ROADS.index(kind) if kind in _ROADS and value(tags, "area") != "yes" else None


def is_narrow(tags: Tags) -> bool:
    return value(tags, "highway") in _NARROW_ROADS


def is_live_railway(tags: Tags) -> bool:
    return value(tags, "railway") in _LIVE_RAILWAYS


def is_roundabout(tags: Tags) -> bool:
    return value(tags, "junction") in ("roundabout", "circular")


def one_way(tags: Tags) -> int:
    """1 in the order of the nodes, -1 against it, 0 for both ways."""
    given = value(tags, "oneway")
    if given in ("-1", "reverse"):
        return -1
    return int(given in ("yes", "true", "1") or (not given and is_roundabout(tags)))


def same_road(one: Tags, other: Tags) -> bool:
    return any(value(one, key) and value(one, key) == value(other, key) for key in ("name", "ref"))


def road_name(tags: Tags) -> str:
    return tags.get("name") or tags.get("ref") or f"unnamed {value(tags, 'highway')}"


def speed_kmh(text: str) -> float | None:
    """The highest, where several are given."""
    speeds: list[float] = []
    for part in map(str.strip, text.lower().split(";")):
        if match := re.fullmatch(r"(?:\w\w:zone:?)?(\d{1,3}(?:\.\d+)?) ?(mph|km/h|kmh|kph)?", part):
            speeds.append(float(match[1]) * (_KMH_PER_MPH if match[2] == "mph" else 1))
        elif part in _IMPLIED_KMH:
            speeds.append(_IMPLIED_KMH[part])
    return round(max(speeds), 1) if speeds else None


def driving_side(roads: Iterable[Tags]) -> Side | None:
    given = (value(tags, "driving_side") for tags in roads)
    return next((Side(side) for side in given if side in list(Side)), None)


def protection(nodes: Iterable[Tags]) -> tuple[Kind | None, str]:
    """The kind if the tags settle it, and the equipment in words. Often one node has them all."""
    nodes = list(nodes)
    barriers, lights, on_demand = (
        {value(tags, f"crossing:{key}") for tags in nodes} - {""}
        for key in ("barrier", "light", "on_demand")
    )
    fitted = [_BARRIERS.get(kind, f"{kind} barriers") for kind in sorted(barriers - {"no"})]
    fitted += ["lights"] if lights - {"no"} else []
    if "yes" in on_demand:
        return Kind.ON_CALL, ", ".join([*fitted, "opened on demand"])
    if fitted:
        return Kind.PROTECTED, ", ".join(fitted)
    if barriers and lights:
        return Kind.UNPROTECTED, "no barriers or lights"
    if barriers or lights:
        return (
            None,
            "no barriers; lights not tagged" if barriers else "no lights; barriers not tagged",
        )
    return None, "not tagged"


def road_properties(tags: Tags) -> tuple[dict[str, float], list[str]]:
    """A `road` feature's properties, for a line in the order of the nodes, and the guesses."""
    guesses = []
    direction, width_m = one_way(tags), _width_m(value(tags, "width"))
    forward, backward = _count(tags, "lanes:forward"), _count(tags, "lanes:backward")
    lanes = _count(tags, "lanes")
    if not lanes and forward and backward:
        lanes = min(forward + backward, MAX_LANES)
    if not lanes:
        narrow = width_m < TWO_LANES_FROM_M if width_m else is_narrow(tags)
        lanes = 1 if direction or narrow else 2
        guesses.append(f"`lanes` is not tagged; took {lanes}")
    properties: dict[str, float] = {"lanes": lanes}
    if direction:
        properties["oneway"] = True if direction > 0 else -1
    elif lanes > 1:
        forward = forward or (lanes - backward if backward else 0)
        if not 0 < forward < lanes:
            forward = (lanes + 1) // 2
            guesses += [f"which way the middle one of {lanes} lanes runs is not tagged"] * (
                lanes % 2
            )
        if 2 * forward != lanes:
            properties["lanes_forward"] = forward
    if width_m and _BELIEVABLE_LANE_M[0] <= width_m / lanes <= _BELIEVABLE_LANE_M[1]:
        properties["width_m"] = width_m
    else:
        guesses.append("no usable `width` is tagged; took 3 m a lane")
    each_way = f"{value(tags, 'maxspeed:forward')};{value(tags, 'maxspeed:backward')}"
    limit_kmh = speed_kmh(value(tags, "maxspeed") or each_way)
    if limit_kmh and 5 <= limit_kmh <= 200:
        properties["speed_limit_kmh"] = limit_kmh
    else:
        guesses.append("no usable `maxspeed` is tagged; no speed limit is sent")
    return properties, guesses


def _count(tags: Tags, key: str) -> int:
    """0 where the tag is missing or is no number of lanes."""
    match = re.fullmatch(r"(\d\d?)(\.0)?", value(tags, key))
    return int(match[1]) if match and int(match[1]) <= MAX_LANES else 0


def _width_m(text: str) -> float | None:
    if match := re.fullmatch(r"(\d\d?(?:[.,]\d+)?) ?m?", text):
        return float(match[1].replace(",", "."))
    if match := re.fullmatch(r"(\d{1,3}) ?(?:'|ft)(?: ?(\d\d?)\")?", text):
        return round((int(match[1]) + int(match[2] or 0) / 12) * _M_PER_FOOT, 2)
    return None
