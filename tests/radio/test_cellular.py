import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.geo import LocalPlane, Position
from gateway.its.area import Area
from gateway.its.geonet import Pose
from gateway.its.messages import MessageType
from gateway.its.router import Outgoing, Router
from gateway.now import Now
from gateway.radio.cellular import CellularLink
from gateway.radio.quadtree import tile_of, tiles_around
from gateway.radio.sockets import FRAMES_PER_TURN
from gateway.site.radios import CellularRadio
from tests.support.broker import Broker
from tests.support.waiting import wait_until

HERE = Position(48.8410769, 9.1637345)
TILE = "1/2/0/2/2/1/1/0/1/0/0/2/0/3/2/0/2/0"


@pytest.fixture
def broker(tmp_path):
    with Broker(tmp_path) as broker:
        yield broker


@pytest.fixture
def patience(monkeypatch):
    """On a loaded machine the link would rightly take the broker for slow."""
    monkeypatch.setattr("gateway.radio.cellular._MAX_ROUND_TRIP_S", 60)


def frame(text, kind=MessageType.SPATEM, at=HERE):
    outgoing = Outgoing(kind, bytes([2, kind.message_id, 0, 0, 0, 1]) + text, Area(at, 400))
    return Router(1, 15, Pose(at)).send(outgoing, Now(0, 1_717_246_790))


def start(bench, broker, kinds=MessageType):
    link = CellularLink(CellularRadio(url=broker.url), HERE, 1000, kinds)
    bench.until_up(heard := bench.start(link))
    return link, heard


def test_a_tile_has_the_name_that_c_roads_gives_it():
    assert tile_of(HERE) == "120221101002032020"


@given(
    centre=st.builds(Position, st.floats(-80, 80), st.floats(-180, 180)),
    radius_m=st.floats(10, 20_000),
    east=st.floats(-1, 1),
    north=st.floats(-1, 1),
)
def test_a_few_tiles_cover_all_within_the_radius(centre, radius_m, east, north):
    tiles = tiles_around(centre, radius_m)
    place = LocalPlane(centre).to_position(east * radius_m, north * radius_m)
    assert tile_of(place).startswith(tuple(tiles))
    assert len(tiles) <= 30


@pytest.mark.needs("mosquitto")
class TestThroughABroker:
    def test_the_same_bytes_go_out_under_their_kind_and_place(self, patience, bench, broker):
        watcher = broker.client()
        link, _ = start(bench, broker)
        link.send(b"not a frame")
        link.send(frame(b"go"))
        (message,) = bench.until(lambda: watcher.messages, "the frame")
        assert (message.topic, message.payload) == (f"its/spatem/{TILE}", frame(b"go"))
        assert message.qos == 0
        latecomer = broker.client()
        latecomer.publish("end", b"end")
        assert wait_until(latecomer.payloads, "the marker") == [b"end"]

    def test_only_fresh_frames_of_the_wanted_kinds_from_nearby_are_heard(
        self, patience, bench, broker
    ):
        broker.client().publish(f"its/cam/{TILE}", b"retained", retain=True)
        _, heard = start(bench, broker, [MessageType.CAM])
        train, _ = start(bench, broker)
        near, far = (LocalPlane(HERE).to_position(east_m, 0) for east_m in (990, 5000))
        broker.client().publish(f"its/cam/{TILE}", bytes(100_000))
        train.send(frame(b"far", MessageType.CAM, far))
        train.send(frame(b"other kind"))
        train.send(wanted := frame(b"near", MessageType.CAM, near))
        assert bench.until(lambda: heard.frames, "the near frame") == [wanted]

    def test_a_flood_is_handed_over_a_few_frames_a_turn(self, patience, bench, broker):
        link, heard = start(bench, broker)
        for _ in range(100):
            link.send(frame(b"flood"))
        assert bench.most_frames_a_turn(heard, 100) <= FRAMES_PER_TURN

    @pytest.mark.parametrize(("fail", "recover"), [("stop", "start"), ("freeze", "thaw")])
    def test_nothing_from_an_outage_is_sent_after_it(self, bench, broker, fail, recover):
        link, heard = start(bench, broker)
        getattr(broker, fail)()
        bench.until_down(heard, "broker")
        for _ in range(100):
            link.send(frame(b"stale"))
        getattr(broker, recover)()
        bench.until_up(heard)
        link.send(frame(b"fresh"))
        assert bench.until(lambda: heard.frames, "the broker's echo") == [frame(b"fresh")]

    def test_a_refused_login_is_named(self, bench, tmp_path):
        with Broker(tmp_path, "allow_anonymous false") as broker:
            heard = bench.start(CellularLink(CellularRadio(url=broker.url), HERE, 1000))
            bench.until_down(heard, "refuses the connection: not authorized")
