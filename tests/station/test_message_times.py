import itertools

import pytest

from gateway.crossing.forecast import Forecast
from gateway.crossing.states import Aspect
from gateway.now import Now
from gateway.site.load import load_site
from gateway.station.spatem import build_spatem
from tests.support.daemon import GO, GO_WITH_CARE, STOP, UNAVAILABLE
from tests.support.judges import pycrate_decode
from tests.support.sites import TRAIN, write_site
from tests.support.station import Bench

AT_12_59_50 = Now(monotonic_s=100, utc_s=1_717_246_790)


def stamps(bench):
    signals = (m["spat"]["intersections"][0] for _, m in bench.messages("SPATEM"))
    return [(signal["moy"], signal["timeStamp"]) for signal in signals]


@pytest.mark.parametrize(
    ("start", "before", "after"),
    [
        ("2026-01-01T00:59:59.950Z", 59, 60),
        ("2026-12-31T23:59:59.950Z", 525_599, 0),
        ("2028-02-28T23:59:59.950Z", 84_959, 84_960),
        ("2028-02-29T23:59:59.950Z", 86_399, 86_400),
        ("2028-12-31T23:59:59.950Z", 527_039, 0),
    ],
)
def test_stamps_are_right_across_the_hour_new_year_and_29_february(tmp_path, start, before, after):
    bench = Bench(write_site(tmp_path), start)
    bench.run(0.15)
    assert stamps(bench) == [(before, 59_950), (after, 50)]


def timing(tmp_path, forecast):
    settings = load_site(write_site(tmp_path)).settings
    message = pycrate_decode(
        "SPATEM", build_spatem(settings, 1, Aspect.STOP, forecast, AT_12_59_50)
    )
    present, following = message["spat"]["intersections"][0]["states"][0]["state-time-speed"]
    assert (present["eventState"], following["eventState"]) == (STOP, GO)
    return [present["timing"][k] for k in ("minEndTime", "likelyTime", "maxEndTime", "confidence")]


@pytest.mark.parametrize(
    ("forecast", "marks"),
    [
        (Forecast(130.09, 145, 189.91, 0.81), [200, 350, 800, 8]),  # into the next hour
        (Forecast(None, None, None, None), [35_900, 36_000, 36_000, 0]),
        (Forecast(90, 95, 99, 0.5), [35_900, 35_900, 35_900, 2]),  # overdue
        (Forecast(101, 4000, None, 1), [35_910, 36_000, 36_000, 15]),  # over an hour away
        (Forecast(105, 102, 103, 0), [35_950, 35_950, 35_950, 0]),  # out of order
    ],
)
def test_end_times_follow_the_profile(tmp_path, forecast, marks):
    assert timing(tmp_path, forecast) == marks


@pytest.mark.parametrize("step_s", [3600, -3600])
def test_a_clock_step_is_reported_and_upsets_no_timer(tmp_path, step_s):
    bench = Bench(write_site(tmp_path))
    bench.say("OPEN")
    bench.run(1.05)
    bench.utc_offset_s += step_s
    bench.run(1.9)
    assert bench.on_air == GO
    assert f"{step_s:+.1f} s" in bench.status.alarms["clock_stepped"]
    assert stamps(bench)[-1] == (218_160 + step_s // 60, 2900)
    bench.run(0.1)
    assert bench.on_air == UNAVAILABLE
    times_s = [at_s for at_s, _ in bench.messages("SPATEM")]
    assert max(b - a for a, b in itertools.pairwise(times_s)) == pytest.approx(0.1)


def test_with_a_clock_in_1970_the_state_still_goes_out(tmp_path):
    bench = Bench(write_site(tmp_path), start="1970-01-01T00:00:10Z")
    bench.station.clock_changed("unsynchronised", bench.now)
    bench.say("CLOSED", for_s=1)
    assert bench.on_air == STOP
    assert bench.messages("DENM")
    assert set(bench.status.alarms) == {"clock_unsynchronised"}


def test_after_a_clock_step_hearing_no_train_is_no_evidence(tmp_path):
    bench = Bench(write_site(tmp_path, "unprotected", TRAIN))
    bench.run(10)
    assert bench.on_air == GO_WITH_CARE
    bench.utc_offset_s += 20
    bench.run(10)
    assert bench.on_air == UNAVAILABLE
    bench.station.clock_changed("synchronised", bench.now)
    bench.run(10)
    assert bench.on_air == GO_WITH_CARE


def test_a_site_can_require_a_synchronised_clock_for_hearing_trains(tmp_path):
    bench = Bench(write_site(tmp_path, "unprotected", TRAIN, station="require_clock_sync = true"))
    bench.run(10)
    assert "clock is not synchronised" in bench.status.reason
    bench.station.clock_changed("synchronised", bench.now)
    bench.run(10)
    assert bench.on_air == GO_WITH_CARE


def test_with_no_working_radio_the_train_source_is_defective(tmp_path):
    bench = Bench(write_site(tmp_path, "unprotected", TRAIN))
    bench.run(10)
    bench.station.radio_changed(0, "unplugged", bench.now)
    bench.run(0)
    assert bench.status.state == "defect"
