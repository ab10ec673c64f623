import pytest

from gateway.crossing.observations import TrainFix
from gateway.errors import BadInput
from gateway.site.load import load_site
from tests.support.sites import TRAIN, UDP, write_site
from tests.support.station import Bench

CELLULAR = '[[radio]]\ntype = "cellular"\nurl = "mqtt://127.0.0.1:1"\n'
COHDA = '[[radio]]\ntype = "cohda"\nlisten = "127.0.0.1:1"\nsend_to = "127.0.0.1:2"\n'
SECURITY = '[security]\ncertificate = "a.cert"\nkey = "a.key"\ntrust = ["root.cert"]\n'


@pytest.mark.parametrize(("radio", "more"), [(CELLULAR, ""), (COHDA, SECURITY)])
def test_a_train_source_with_no_radio_that_could_hear_one_is_refused(tmp_path, radio, more):
    with pytest.raises(BadInput, match="no radio can hear trains"):
        load_site(write_site(tmp_path, "unprotected", TRAIN, radio, more))


def test_with_only_the_cellular_path_up_silence_is_no_evidence(tmp_path):
    bench = Bench(write_site(tmp_path, "unprotected", TRAIN, UDP + CELLULAR))
    bench.station.radio_changed(1, None, bench.now)
    bench.run(10)
    assert bench.status.state == "passable"
    bench.station.radio_changed(0, "unplugged", bench.now)
    bench.run(0)
    assert bench.status.state == "defect"


def test_the_status_shows_a_tracked_train(tmp_path):
    site = write_site(tmp_path, "unprotected", TRAIN)
    track = load_site(site).geometry.tracks[0]
    front = track.interpolate(track.length / 2)
    bench = Bench(site)
    bench.observe(TrainFix(7, age_s=0, x_m=front.x, y_m=front.y, speed_mps=20, length_m=50))
    (train,) = bench.status.trains
    assert (train.x_m, train.length_m) == pytest.approx((front.x, 50), abs=1)
