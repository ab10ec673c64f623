"""Proves at start that this installation can build, read and check its own messages."""

from gateway.crossing.evidence import Evidence, fuse
from gateway.crossing.states import State, aspect_of
from gateway.errors import WorkFailed
from gateway.its.codec import CodecError, decode
from gateway.its.messages import MessageType
from gateway.now import Now
from gateway.site.model import SiteSettings
from gateway.station.crosscheck import mismatch
from gateway.station.spatem import NO_FORECAST, build_spatem

_NOW = Now(monotonic_s=10.0, utc_s=1_717_246_790.0)
_FRESH_S, _STALE_S = 11.0, 10.0


def self_test(site: SiteSettings) -> None:
    try:
        problem = _first_problem(site)
    except CodecError as error:
        problem = str(error)
    if problem:
        raise WorkFailed(f"the self-test failed: {problem}; install lcgw afresh")


def _first_problem(site: SiteSettings) -> str | None:
    kind, now_s = site.crossing.kind, _NOW.monotonic_s
    stale = Evidence(State.PASSABLE, "self-test", _STALE_S)
    for evidence in (stale, *(Evidence(state, "self-test", _FRESH_S) for state in State)):
        aspect = aspect_of(fuse([evidence], now_s).state, kind)
        spatem = build_spatem(site, 0, aspect, NO_FORECAST, _NOW)
        if problem := mismatch(spatem, kind, [evidence], now_s):
            return problem
        movement = decode(MessageType.SPATEM, spatem)["spat"]["intersections"][0]["states"][0]
        if movement["state-time-speed"][0]["eventState"] != aspect:
            return f"a SPATEM for {aspect} does not decode as that"
    go = build_spatem(site, 0, aspect_of(State.PASSABLE, kind), NO_FORECAST, _NOW)
    return None if mismatch(go, kind, [stale], now_s) else 'the check let a stale "go" pass'
