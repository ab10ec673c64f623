"""`lcgw run` at an unprotected crossing, with a train's CAMs over UDP in real time."""

import itertools
import time

from gateway.now import Now
from gateway.site.load import load_site
from tests.support.daemon import CAUTION, GO_WITH_CARE, UNAVAILABLE, Air, Daemon
from tests.support.judges import event_state, messages
from tests.support.sites import TRAIN, write_site
from tests.support.trains import Transmitter
from tests.support.waiting import wait_until

SPEED_MPS = 40
START_M = -200
# Short distances keep the passage to seven seconds.
NEAR = TRAIN + "close_within_m = 120\nwarning_time_s = 2\n"


def test_a_train_closes_the_crossing_and_opens_it_once_its_tail_is_clear(tmp_path):
    with Air() as air:
        site = write_site(tmp_path, "unprotected", NEAR, air.toml)
        train = Transmitter(load_site(site), length_m=40)
        with Daemon(site) as daemon:
            air.wait_for(GO_WITH_CARE)
            start_s = time.monotonic()
            seen = []  # each event state, with where the front was when it had been read

            def front_m():
                return START_M + SPEED_MPS * (time.monotonic() - start_s)

            def reopened():
                air.send(train.frame(front_m(), SPEED_MPS, Now(time.monotonic(), time.time())))
                seen.extend((state, front_m()) for state in map(event_state, air.read()) if state)
                return CAUTION in dict(seen) and seen[-1][0] == GO_WITH_CARE

            wait_until(reopened, "the closure and its end")
            assert daemon.stop() == 0
        air.read()

    states = [state for state, _ in itertools.groupby(filter(None, map(event_state, air.frames)))]
    assert states == [UNAVAILABLE, GO_WITH_CARE, CAUTION, GO_WITH_CARE, UNAVAILABLE]
    changes = [next(group) for _, group in itertools.groupby(seen, key=lambda each: each[0])]
    assert changes[-1][1] >= 40 + 30
    warnings = [denm["denm"].get("situation") for denm in messages(air.frames, "DENM")]
    assert {"causeCode": 100, "subCauseCode": 5} in [each["eventType"] for each in warnings if each]
