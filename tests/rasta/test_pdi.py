"""The interlocking's end of a PDI, against a field element."""

from random import Random

import pytest

from gateway.rasta.connection import Connection
from gateway.rasta.parameters import Parameters
from gateway.rasta.sci.pdi import REST_MS
from gateway.rasta.sci.telegram import Body, Generic
from gateway.rasta.window import MAX_WAITING
from simulators.interlocking.controllers import INDICATE_ASPECT, PROCEED, STOP, Signal
from simulators.interlocking.network import Network, steady
from simulators.interlocking.signal_box import Line


def connected(**configured):
    signal = Signal(Parameters(local_id=2, remote_id=1), 0, Random(1))
    connection = Connection(Parameters(local_id=1, remote_id=2), 0, Random(2))
    line = Line(connection, signal.addressing.mirrored(), **configured)
    network = Network(line, signal, lambda: steady(5))
    network.run_until(100)
    return line, signal, network


@pytest.mark.parametrize(
    ("configured", "problem"), [({"version": 2}, "version 1"), ({"checksum": b"\1"}, "checksum")]
)
def test_a_mismatch_is_never_established_and_never_spins(configured, problem):
    line, signal, network = connected(**configured)
    network.run_until(3 * REST_MS)
    assert not (line.established or signal.established)
    assert problem in line.problem
    assert line.connection.quality.channels[0].sent < 120  # heartbeats, and three attempts


@pytest.mark.parametrize("culprit", ["line", "signal"])
def test_an_error_closes_the_pdi_puts_the_signal_to_stop_and_heals(culprit):
    line, signal, network = connected()
    line.command(Body(INDICATE_ASPECT, PROCEED), 100)
    network.run_until(200)
    assert signal.aspect == PROCEED
    {"line": line, "signal": signal}[culprit].send(Body(Generic.INITIALISATION_COMPLETED), 200)
    network.run_until(300)
    assert (line.established, signal.established, signal.aspect) == (False, False, STOP)
    network.run_until(REST_MS + 300)
    assert line.established


def test_an_element_that_does_not_answer_is_asked_again():
    line, signal, network = connected()
    signal.send(Body(Generic.NOT_AVAILABLE), 100)
    network.ends = (line, signal.connection)  # RaSTA lives on, but nobody reads the telegrams
    network.run_until(REST_MS + 8000)
    assert "did not answer" in line.problem
    signal.connection.take_events()
    network.ends = (line, signal)
    network.run_until(REST_MS + 16_000)
    assert line.established


def test_a_queue_that_overflows_ends_the_connection_rather_than_skip_a_telegram():
    line, _, network = connected()
    for _ in range(MAX_WAITING + 30):
        line.send(Body(INDICATE_ASPECT, STOP), 100)
    assert not line.established
    network.run_until(5000)
    assert (line.established, line.connection.quality.connections) == (True, 2)
