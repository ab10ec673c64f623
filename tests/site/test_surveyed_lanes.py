import pytest

from gateway.errors import BadInput
from tests.support.maps import drawn_site, feature, road, track


def lane(x, from_y, to_y, **properties):
    return feature("lane", [(x, from_y), (x, to_y)], **properties)


def ways_through(folder, *features):
    """From each stop line, the starts of the lanes that it leads to."""
    lanes = drawn_site(folder, *features, track()).geometry.lanes
    starts = {each.lane_id: tuple(map(round, each.line.coords[0])) for each in lanes}
    return {
        starts[each.lane_id]: sorted(starts[target] for target in each.connects_to)
        for each in lanes
        if each.ingress
    }


def test_a_lane_drawn_through_the_crossing_replaces_the_roads_own(tmp_path):
    assert ways_through(tmp_path, road(lanes=4), lane(2, 200, -200)) == {(2, 5): [(2, -5)]}


@pytest.mark.parametrize("ends", [(-200, -8), (-8, -200)])
def test_surveyed_stop_lines_stay_and_lead_straight_on(tmp_path, ends):
    assert ways_through(
        tmp_path,
        lane(2, *ends, direction="Ingress"),
        lane(5, *ends, direction="ingress"),
        lane(-2, *ends, direction="egress"),
        lane(2, 7, 60, direction="egress"),
        lane(5, 30, 60, direction="egress"),
    ) == {(2, -8): [(2, 7)], (5, -8): [(5, 30)]}


@pytest.mark.parametrize("names", ["A, 7", ["a", 7]])
def test_connections_can_be_named(tmp_path, names):
    assert ways_through(
        tmp_path,
        lane(2, -200, -8, direction="ingress", connects_to=names),
        lane(2, 7, 60, direction="egress"),
        lane(5, 7, 60, direction="egress", name="a"),
        lane(8, 7, 60, direction="egress", name=7.0),
    ) == {(2, -8): [(5, 7), (8, 7)]}


@pytest.mark.parametrize(
    ("drawn", "message"),
    [
        (lane(2, -200, -1, direction="ingress"), "within 2 m of a track"),
        (lane(2, -200, 4, direction="ingress"), "within 2 m of a track"),
        (lane(2, -400, -200, direction="ingress"), "does not reach the crossing"),
        (lane(2, -200, -8), "misses the track.*`direction`"),
        (lane(2, -200, -8, direction="north"), "`direction` is 'north'"),
        (lane(2, -200, -8, direction="ingress", connects_to="b"), "`connects_to` is 'b'"),
        (lane(-2, 200, 8, direction="ingress"), "no egress lane beyond the track"),
        (lane(-2, -200, -8, direction="egress"), "no lane leads into the crossing"),
    ],
)
def test_a_faulty_survey_is_refused(tmp_path, drawn, message):
    with pytest.raises(BadInput, match=message):
        ways_through(tmp_path, drawn, lane(2, 7, 60, direction="egress"))
