import math
from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.its import times


def utc(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp()


TURNS = ["2024-06-01T13:00", "2025-01-01", "2026-01-01", "2024-02-29", "2024-03-01", "2027-03-01"]
near_a_turn = st.builds(
    lambda turn, offset_s: utc(turn) + offset_s,
    st.sampled_from(TURNS),
    st.floats(-0.002, 0.002) | st.floats(-70, 70) | st.floats(-4000, 4000),
)


def test_its_time_counts_the_leap_seconds_and_the_utc_fields_do_not():
    assert times.its_ms(utc("2024-01-01")) == 631_152_005_000
    assert times.utc_of_its_ms(631_152_005_000) == utc("2024-01-01")
    moment = utc("2024-06-01T12:59:50")
    assert times.generation_delta_time(moment) == 58_616
    assert (times.minute_of_year(moment), times.dsecond(moment)) == (219_659, 50_000)


@pytest.mark.parametrize(
    ("moment", "minute", "dsecond"),
    [
        ("2025-12-31T23:59:59.950", 525_599, 59_950),
        ("2025-12-31T23:59:59.9996", 0, 0),
        ("2024-12-31T23:59:00", 527_039, 0),
        ("2024-02-29T00:00:00.050", 84_960, 50),
        ("2024-03-01", 86_400, 0),
        ("2025-03-01", 84_960, 0),
    ],
)
def test_the_minute_of_the_year_turns_with_its_milliseconds(moment, minute, dsecond):
    assert (times.minute_of_year(utc(moment)), times.dsecond(utc(moment))) == (minute, dsecond)


@given(sent_s=near_a_turn)
def test_the_minute_and_its_milliseconds_add_up_to_the_instant(sent_s):
    new_year_s = utc(f"{datetime.fromtimestamp(round(sent_s, 3), UTC).year}-01-01")
    said_s = new_year_s + 60 * times.minute_of_year(sent_s) + times.dsecond(sent_s) / 1000
    assert abs(said_s - sent_s) < 0.001


def test_a_mark_wraps_at_the_hour():
    now_s = utc("2024-06-01T12:59:55")
    assert times.time_mark(now_s + 60, now_s) == 550
    assert times.resolve_time_mark(550, now_s) == now_s + 60


@given(now_s=near_a_turn, ahead_s=st.floats(0.1, 3539))
def test_marks_rounded_down_and_up_enclose_the_instant(now_s, ahead_s):
    at_s = now_s + ahead_s
    early_s = times.resolve_time_mark(times.time_mark(at_s, now_s), now_s)
    late_s = times.resolve_time_mark(times.time_mark(at_s, now_s, round_up=True), now_s)
    assert -0.001 < at_s - early_s < 0.101
    assert -0.001 < late_s - at_s < 0.101


@given(now_s=near_a_turn, overdue_s=st.floats(0, 10_000))
def test_an_overdue_time_reads_as_now_and_never_as_next_hour(now_s, overdue_s):
    read_s = times.resolve_time_mark(times.time_mark(now_s - overdue_s, now_s), now_s)
    assert -0.001 < read_s - now_s < 0.101


@given(now_s=near_a_turn, ahead_s=st.floats(3530, 3610))
def test_a_time_about_an_hour_ahead_is_right_or_open_and_never_reads_as_soon(now_s, ahead_s):
    read_s = times.resolve_time_mark(times.time_mark(now_s + ahead_s, now_s), now_s)
    assert read_s is None or abs(read_s - now_s - ahead_s) < 0.101


@pytest.mark.parametrize("at_s", [None, math.inf, math.nan, utc("2024-06-01T13:59")])
def test_unknown_and_distant_times_are_an_open_end(at_s):
    assert times.time_mark(at_s, utc("2024-06-01T12:59:55")) == 36_000


@given(sent_s=st.floats(utc("2025-01-01"), utc("2025-01-01T00:03")), age_s=st.floats(-32, 32))
def test_a_cams_age_is_right_across_the_wrap_of_its_field(sent_s, age_s):
    read_s = times.cam_age_s(times.generation_delta_time(sent_s), sent_s + age_s)
    assert read_s == pytest.approx(age_s, abs=0.0011)
