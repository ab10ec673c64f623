import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.crossing.diagnostic import DiagnosticMonitor, DiagnosticSource
from gateway.crossing.framing import Framer, Framing
from gateway.crossing.observations import Data, Lost
from gateway.crossing.states import State
from gateway.settings import Endpoint


def port(**settings):
    return DiagnosticMonitor(DiagnosticSource(address=Endpoint("127.0.0.1", 1), **settings))


def state_after(monitor, *inputs, at_s=0):
    for each in inputs:
        monitor.observe(Data(each) if isinstance(each, bytes) else each, at_s)
    return monitor.evidence(at_s).at(at_s).state


@pytest.mark.parametrize(
    ("data", "state"),
    [
        (b"OPEN\n", State.PASSABLE),
        (b"open\r\n", State.PASSABLE),
        (b" Closing \n", State.WAIT_FOR_CLOSING),
        (b"CLOSED\n", State.TRAIN_CROSSING),
        (b"OPENING\n", State.WAIT_FOR_OPENING),
        (b"FAULT\n", State.DEFECT),
        (b"NOT OPEN\n", State.DEFECT),
        (b"OPEN\rCLOSED\n", State.DEFECT),
        (b"\xff\xfeOPEN\n", State.DEFECT),
        (b"OPEN", State.OFF),
        (b"\r\n\n", State.OFF),
        (b"OPEN\nCLOSING\nOP", State.WAIT_FOR_CLOSING),
    ],
)
def test_the_default_words(data, state):
    assert state_after(port(), data) is state
    assert state_after(port(), *(bytes([byte]) for byte in data)) is state


def test_a_word_is_fresh_for_three_seconds():
    monitor = port()
    state_after(monitor, b"OPEN\n")
    assert state_after(monitor, at_s=2.999) is State.PASSABLE
    assert state_after(monitor, b"\n", at_s=3) is State.OFF


def test_a_word_is_as_old_as_its_first_byte():
    monitor = port()
    state_after(monitor, b"OPEN")
    assert state_after(monitor, b"\n", at_s=4) is State.OFF


def test_nonsense_is_counted_and_the_next_good_word_ends_the_defect():
    monitor = port()
    assert state_after(monitor, b"OPEN\n", b"\x1b[2J\n") is State.DEFECT
    assert "\x1b" not in monitor.evidence(0).reason
    assert state_after(monitor, b"OPEN\n") is State.PASSABLE
    assert monitor.readings()["not_understood"] == 1


def test_a_line_over_1_kib_is_not_understood_and_neither_is_its_tail():
    assert state_after(port(), b"OPEN".ljust(1024) + b"\r", b"\n") is State.PASSABLE
    assert state_after(port(), b"OPEN".ljust(1025) + b"\n") is State.DEFECT
    monitor = port()
    assert state_after(monitor, b"OPEN\n", b"x" * 1025) is State.DEFECT
    assert state_after(monitor, b"OPEN\n") is State.DEFECT
    assert state_after(monitor, b"OPEN\n") is State.PASSABLE


def test_a_lost_connection_withdraws_go_at_once():
    assert state_after(port(), b"OPEN\n", Lost("reset")) is State.OFF


def test_a_closure_stands_until_ten_attempts_have_failed():
    monitor = port()
    state_after(monitor, b"CLOSED\n", Lost("the good attempt ends"))
    assert state_after(monitor, *[Lost("refused")] * 9, at_s=99) is State.TRAIN_CROSSING
    assert state_after(monitor, Lost("refused"), at_s=99) is State.DEFECT
    assert state_after(monitor, b"OPEN\n", at_s=99) is State.PASSABLE


def test_each_connection_starts_with_an_empty_buffer():
    monitor = port()
    assert state_after(monitor, *[b"OP", Lost("closed"), b"EN"] * 20) is State.DEFECT
    assert state_after(monitor, Lost("closed"), b"CLOSED\n") is State.TRAIN_CROSSING


def test_stx_etx_frames_with_check_bytes_and_padding_between():
    monitor = port(framing=Framing.STX_ETX)
    assert state_after(monitor, b"\x02CLOSED\x03\x03\r\n") is State.TRAIN_CROSSING
    assert state_after(monitor, b"\x02OP", b"EN\x03", at_s=9) is State.PASSABLE
    assert state_after(monitor, b"OPEN\x03", at_s=9) is State.DEFECT


def test_fixed_binary_records():
    patterns = {"open": r"\xaa\x00.", "closed": r"\xaa[\x01-\x03]."}
    monitor = port(framing=Framing.FIXED, length=3, patterns=patterns)
    assert state_after(monitor, b"\xaa\x00\n\xaa") is State.PASSABLE
    assert state_after(monitor, b"\x02\xff") is State.TRAIN_CROSSING


def test_own_words_replace_the_default_ones():
    words = {"open": ("GEÖFFNET", "AUF"), "closed": "ZU", "ignore": "PING"}
    assert state_after(port(words=words), "geöffnet\n".encode()) is State.PASSABLE
    assert state_after(port(words=words), "GEÖFFNET\n".encode("latin-1")) is State.PASSABLE
    assert state_after(port(words=words), b"OPEN\n") is State.DEFECT


@pytest.mark.parametrize("other", ["closing", "ignore"])
def test_a_word_with_two_meanings_is_refused(other):
    with pytest.raises(ValueError, match=f"'auf' for both `open` and `{other}`"):
        port(words={"open": "AUF", "closed": "ZU", other: ("PING", "auf")})


def test_an_ignored_message_refreshes_nothing():
    monitor = port(words={"open": "AUF", "closed": "ZU", "ignore": "PING"})
    assert state_after(monitor, b"AUF\nPING\n") is State.PASSABLE
    assert state_after(monitor, b"PING\n", at_s=3) is State.OFF


def test_of_several_matching_patterns_the_most_restrictive_wins():
    patterns = {"open": ".*BAR=UP.*", "closing": ".*LIGHT=1.*", "fault": ".*ERR=[1-9].*"}
    monitor = port(patterns=patterns)
    assert state_after(monitor, b"BAR=UP;LIGHT=0;ERR=0\n") is State.PASSABLE
    assert state_after(monitor, b"BAR=UP;LIGHT=1;ERR=0\n") is State.WAIT_FOR_CLOSING
    assert state_after(monitor, b"BAR=UP;LIGHT=1;ERR=7\n") is State.DEFECT


@given(
    st.sampled_from([(Framing.LINES, None), (Framing.STX_ETX, None), (Framing.FIXED, 5)]),
    st.lists(st.sampled_from([b"OPEN", b"\n", b"\r", b"\x02", b"\x03", b"x" * 1020])),
)
def test_where_reads_are_cut_changes_no_message(framing, reads):
    whole, pieces = Framer(*framing), Framer(*framing)
    assert [m for read in reads for m in pieces.feed(read, 0)] == whole.feed(b"".join(reads), 0)
