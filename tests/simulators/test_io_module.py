import asyncio

import pytest

from gateway.errors import WorkFailed
from gateway.settings import Endpoint
from gateway.sources.modbus import poll_modbus
from simulators.io_module.model import BOUNCE_S, TRANSIT_S, Fault, IoModule
from simulators.io_module.server import serve
from tests.support.contacts import DOWN, OPEN, RED, losses_in, observed, samples_in, source


def test_a_pair_breaks_then_bounces_then_makes():
    module = IoModule(source("relay", ["warning"]))
    assert module.sample(0).values == (0, 1)
    module.show(RED, now_s=1)
    assert module.sample(1.001).values == (0, 0)
    bouncing = {module.sample(1 + TRANSIT_S + BOUNCE_S * n / 20).values for n in range(1, 20)}
    assert bouncing == {(0, 0), (1, 0)}
    assert module.sample(1.1).values == (1, 0)


def test_unsmoothed_ac_swings_between_dark_and_lit():
    module = IoModule(source("hall", ["red"]), ripple=1)
    module.show(RED, now_s=0)
    values = [module.sample(ms / 1000).values[0] for ms in range(10)]
    assert 3600 < min(values) < 6000 < 9000 < max(values) < 21_000


@pytest.mark.parametrize(
    ("fault", "values"),
    [
        (Fault.BROKEN_WIRE, {0}),
        (Fault.SHORT, {65_535}),
        (Fault.STUCK, {4200}),
        (Fault.FAILED_LOAD, {4200}),
        (Fault.CHATTER, {0, 15_000}),
    ],
)
def test_a_fault_lasts_until_it_is_repaired(fault, values):
    module = IoModule(source("hall", ["red"]), ripple=0, noise=0)
    module.damage("red", fault, now_s=0)
    module.show(RED, now_s=0)
    assert {module.sample(now_s).values[0] for now_s in range(20)} == values
    module.repair("red")
    assert module.sample(21).values == (15_000,)


def read_from_server(settings, equipment, **keys):
    async def run():
        module = IoModule(settings, ripple=0, noise=0)
        module.show(equipment, now_s=0)
        async with serve(module, Endpoint("127.0.0.1", 0), clock=lambda: 1) as port:
            client = source(modbus=f"127.0.0.1:{port}", max_age_s=3, **keys)
            return await observed(poll_modbus, client, len)

    return asyncio.run(run())


def test_the_server_puts_each_input_at_its_address():
    signals = {"warning": {"input": 37, "complement": 9}, "barrier_down": {"input": 16}}
    keys = {"kind": "relay", "signals": signals, "table": "coils", "unit": 7}
    assert samples_in(read_from_server(source(**keys), DOWN, **keys)) == [(1, 0, 1)]
    assert samples_in(read_from_server(source(**keys), OPEN, **keys)) == [(0, 1, 0)]


@pytest.mark.parametrize(("key", "value"), [("unit", 2), ("table", "holding_registers")])
def test_asking_the_wrong_unit_or_table_names_the_key(key, value):
    (why,) = losses_in(read_from_server(source("hall"), OPEN, kind="hall", **{key: value}))
    assert f"check `{key}`" in why


def test_a_port_in_use_is_reported():
    async def serve_twice():
        module = IoModule(source("relay"))
        async with (
            serve(module, Endpoint("127.0.0.1", 0)) as port,
            serve(module, Endpoint("127.0.0.1", port)),
        ):
            pass

    with pytest.raises(WorkFailed, match="in use"):
        asyncio.run(serve_twice())
