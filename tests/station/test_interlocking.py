import itertools
from random import Random

import pytest

from gateway.crossing.observations import Connected, Lost, Reported
from gateway.crossing.requests import Answer
from gateway.crossing.states import State
from gateway.rasta.connection import Connection
from gateway.rasta.events import Message
from gateway.rasta.parameters import Parameters, SafetyCode
from gateway.rasta.pdu import Type
from gateway.rasta.sci.io import Level
from gateway.settings import Endpoint
from gateway.site.interlocking import ChannelSettings, InterlockingSettings
from gateway.station.channel_map import answer_in, state_in
from gateway.station.interlocking import InterlockingLink
from simulators.interlocking.network import Network, steady
from tests.support.daemon import GO, STOP, UNAVAILABLE
from tests.support.oncall import Railway
from tests.support.rasta import losing, pdu_in

IXL, LC17 = b"IXL".ljust(20, b"_"), b"LC17".ljust(20, b"_")
OPEN, CLOSED = "0100 07 02010101010101", "0100 07 01010201010101"


class Talk:
    """The gateway's link, spoken to in hex over plain RaSTA."""

    def __init__(self, delay_ms=0, **theirs):
        channel = ChannelSettings(listen=Endpoint("a", 1), send_to=Endpoint("b", 1))
        settings = InterlockingSettings(
            local_id=2,
            remote_id=1,
            local_name="LC17",
            remote_name="IXL",
            channels=(channel,),
            pdi_checksum="c0ffee",
        )
        self.link = InterlockingLink(settings, 0, Random(1))
        parameters = Parameters(**{"local_id": 1, "remote_id": 2, "channels": 1} | theirs)
        self.peer = Connection(parameters, 0, Random(2))
        self.network = Network(self.peer, self, lambda: steady(delay_ms), channels=1)
        self.now_ms, self._delay_ms = 0, delay_ms
        self.run(4 * delay_ms)

    def receive(self, channel, frame, now_ms):
        self.link.receive(channel, frame, now_ms / 1000)

    def poll(self, now_ms):
        return self.link.poll(now_ms / 1000)

    def next_deadline_ms(self):
        deadline_s = self.link.next_deadline_s()
        return round(deadline_s * 1000, 0)

    def run(self, duration_ms):
        self.now_ms += duration_ms
        self.network.run_until(self.now_ms)
        telegrams = [event.data for event in self.peer.take_events() if isinstance(event, Message)]
        assert all(each[0] == 0x90 and each[3:43] == LC17 + IXL for each in telegrams)
        return [f"{each[1:3].hex()} {each[43:].hex()}".strip() for each in telegrams]

    def say(self, text, header=b"\x90", names=IXL + LC17):
        data = bytes.fromhex(text)
        self.peer.send(header + data[:2] + names + data[2:], self.now_ms)
        return self.run(2 * self._delay_ms)

    def establish(self):
        self.say("2400 01")
        self.say("2100")
        return self

    def observations(self):
        return self.link.take_observations(self.now_ms / 1000)


def test_version_check_initialisation_and_status_byte_for_byte():
    talk = Talk()
    assert talk.say("2400 01") == ["2500 020103c0ffee"]
    assert talk.link.answer is Answer.UNREACHABLE
    assert talk.say("2100") == ["2200", "0200 0701010101010101", "0300 0401010101", "2300"]
    assert talk.link.answer is Answer.NONE
    for state, inputs in [("passable", "0201"), ("train_crossing", "0102"), ("defect", "0303")]:
        talk.link.show_state(State(state), 0)
        assert talk.run(0) == [f"0300 040101{inputs}"]


def test_another_version_is_answered_and_goes_no_further():
    talk = Talk()
    assert talk.say("2400 02") == ["2500 010100"]
    assert talk.say("2100") == ["2b00 01"]


def test_a_command_before_initialisation_is_no_evidence():
    talk = Talk()
    assert talk.say(OPEN) == ["2b00 01"]
    assert not any(isinstance(each, Reported) for each in talk.observations())


@pytest.mark.parametrize(
    ("telegram", "reply"),
    [
        ({"text": OPEN, "names": IXL + IXL}, ["2b00 02"]),
        ({"text": OPEN, "header": b"\x60"}, ["2b00 02"]),
        ({"text": "0100", "names": b""}, ["2b00 02"]),
        ({"text": "0100"}, ["2b00 02"]),
        ({"text": OPEN + "01"}, ["2b00 02"]),
        ({"text": "7700"}, ["2b00 02"]),
        ({"text": "0100 01 02"}, ["2b00 03"]),
        ({"text": "0100 07 02010101010100"}, ["2b00 03"]),
        ({"text": "2100"}, ["2b00 01"]),
        ({"text": "2700 04"}, []),
        ({"text": "2700 63"}, []),
        ({"text": "2800"}, []),
    ],
)
def test_a_bad_telegram_or_a_close_ends_the_evidence_until_the_next_initialisation(telegram, reply):
    talk = Talk().establish()
    talk.say(OPEN)
    assert talk.observations()[-2:] == [Connected(), Reported(State.PASSABLE, 1.8)]
    assert talk.say(**telegram) == reply
    assert [type(each) for each in talk.observations()] == [Lost]
    assert talk.establish().observations()[1:] == []
    talk.say(CLOSED)
    assert talk.observations()[-1].state is State.TRAIN_CROSSING


def test_after_a_release_for_maintenance_the_gateway_offers_itself_again():
    talk = Talk().establish()
    talk.say("2800")
    assert (talk.run(9999), talk.run(1)) == ([], ["2900"])


def test_only_the_open_channel_alone_and_steady_means_open():
    for levels in itertools.product(Level, repeat=7):
        assert (state_in(levels) is State.PASSABLE) == (levels[:5] == (2, 1, 1, 1, 1))
        assert (state_in(levels) is State.OFF) == (levels[:5] == (1, 1, 1, 1, 1))
        assert (answer_in(levels) is Answer.GRANTED) == (levels[5:] == (2, 1))


def test_a_report_is_fresh_for_tmax_less_its_round_trip_and_its_wait():
    talk = Talk(delay_ms=100).establish()
    talk.say(OPEN)  # it confirms a timestamp 100 ms old, travels 100 ms, and then waits 100 ms
    assert talk.observations()[-1] == Reported(State.PASSABLE, 1.5)


def test_open_is_not_renewed_while_a_message_is_missing():
    talk = Talk(delay_ms=100).establish()
    talk.say(OPEN)
    talk.observations()
    talk.network.paths[0][0] = losing(Type.DATA, 100)
    talk.say(CLOSED)
    states = []
    for _ in range(1500):
        talk.run(1)
        states += [each.state for each in talk.observations()]
    assert set(states) == {State.TRAIN_CROSSING}


def test_a_retransmitted_open_does_not_count_before_the_rest_has_come():
    talk = Talk(delay_ms=10).establish()

    def carry(frame, now_ms):
        lost = pdu_in(frame).type is Type.DATA or bytes.fromhex(CLOSED)[2:] in frame
        return () if lost else ((now_ms + 10, frame),)

    talk.network.paths[0][0] = carry
    talk.say(OPEN)
    talk.say(CLOSED)
    heard = []
    for _ in range(3000):
        talk.run(1)
        heard += talk.observations()
    assert Connected() in heard  # so the open did arrive
    assert not any(isinstance(each, Reported) for each in heard)


@pytest.mark.parametrize(
    ("theirs", "key"), [({"safety_code": SafetyCode.FULL}, "safety_code"), ({"local_id": 0}, "_id")]
)
def test_the_alarm_names_the_keys_that_do_not_match(theirs, key):
    talk = Talk(**theirs)
    assert talk.link.alarms(0) == {}
    talk.run(6000)
    assert key in talk.link.alarms(6)["interlocking_down"]


@pytest.fixture
def railway(tmp_path):
    railway = Railway(tmp_path, kind="protected")
    railway.run(6)
    assert (railway.on_air, railway.status.alarms) == (GO, {})
    return railway


def test_a_link_that_is_down_is_no_evidence_and_comes_back_by_itself(railway):
    railway.cut = {0, 1}
    railway.run(1.8)
    assert railway.on_air == UNAVAILABLE
    railway.run(6)
    assert railway.status.state is State.DEFECT
    assert "interlocking_down" in railway.status.alarms
    railway.cut = set()
    railway.run(2.2)
    assert railway.on_air == GO


def test_an_interlocking_that_says_farewell_ends_go_at_once(railway):
    for channel, frame in railway.plant.stop(railway.now_s):
        railway.station.receive_pdu(channel, frame, railway.now)
    railway.run(0)
    assert railway.on_air == UNAVAILABLE


def test_one_cut_channel_is_an_alarm_and_no_more(railway):
    railway.cut = {1}
    railway.run(5)
    link, first, second = railway.status.links
    assert (railway.on_air, link.up, first.up, second.up) == (GO, True, True, False)
    assert list(railway.status.alarms) == ["interlocking_channel2_silent"]
    assert (first.readings["lost"], first.readings["gaps_over_1s"]) == (0, 0)
    assert (second.readings["lost"] > 5, second.readings["gaps_over_1s"]) == (True, 1)


def test_the_road_hears_stop_before_the_signal_clears(railway):
    railway.plant.announce_train(railway.now_s)
    railway.run(4.1)
    assert (railway.on_air, railway.plant.signal_clear) == (STOP, False)
    railway.run(11)
    assert railway.plant.signal_clear
    railway.plant.train_passed(railway.now_s)
    railway.run(6.1)
    assert railway.on_air == GO
