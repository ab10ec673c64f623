"""The driver against modules framed by hand, so that pymodbus does not judge itself."""

import asyncio
import struct

import pytest

from gateway.sources import modbus
from gateway.sources.modbus import poll_modbus
from tests.support.contacts import losses_in, observed, samples_in, source
from tests.support.daemon import free_port
from tests.support.io_modules import pseudo_terminal, scripted_module

DARK, LIT = (4000, 4000, 4000, 15_000), (4000, 15_000, 4000, 15_000)
both_transports = pytest.mark.parametrize("serial", [False, True], ids=["tcp", "rtu"])


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    monkeypatch.setattr(modbus, "RETRY_S", 0.02)


def registers(values, function=4):
    return struct.pack(f">BB{len(values)}H", function, 2 * len(values), *values)


def three_samples(seen):
    return len(samples_in(seen)) >= 3


def poll(answer, serial=False, kind="hall", enough=three_samples, max_age_s=0.3, **keys):
    async def run():
        async with scripted_module(answer, serial) as (address, requests):
            settings = source(kind, modbus=address, max_age_s=max_age_s, **keys)
            return await observed(poll_modbus, settings, enough), requests

    return asyncio.run(run())


@both_transports
@pytest.mark.parametrize(
    ("kind", "table", "pdu", "answer", "values"),
    [
        ("relay", "discrete_inputs", "02 0000 0007", b"\2\1\x5a", (0, 1, 0, 1, 1, 0, 1)),
        ("relay", "coils", "01 0000 0007", b"\1\1\x5a", (0, 1, 0, 1, 1, 0, 1)),
        ("hall", "input_registers", "04 0000 0004", registers(LIT), LIT),
        ("hall", "holding_registers", "03 0000 0004", registers(LIT, 3), LIT),
    ],
)
def test_nothing_but_one_read_request_goes_on_the_wire(serial, kind, table, pdu, answer, values):
    def refuse_one(number, reply):
        reply(bytes([answer[0] | 0x80, 4]) if number == 2 else answer)

    seen, requests = poll(refuse_one, serial, kind, table=table, unit=9)
    assert set(requests) == {b"\x09" + bytes.fromhex(pdu)}
    assert set(samples_in(seen)) == {values}


def test_scattered_inputs_come_from_one_request_in_the_order_of_the_signals():
    signals = {"warning": {"input": 25, "complement": 16}, "fault": {"input": 18}}
    seen, requests = poll(lambda _, reply: reply(b"\2\2\x04\x02"), kind="relay", signals=signals)
    assert requests[0] == bytes.fromhex("01 02 0010 000a")
    assert samples_in(seen)[0] == (1, 0, 1)


BAD_ANSWERS = {
    "error": (lambda reply: reply(b"\x84\2"), "exception 2; it has no such address"),
    "silence": (lambda reply: None, "no valid reply from unit 1 within 0.15 s"),
    "too few": (lambda reply: reply(registers(DARK[:1])), "1 values where 4"),
    "too many": (lambda reply: reply(registers(DARK * 2)), "8 values where 4"),
    "cut off": (lambda reply: reply(registers(DARK), spoil=lambda frame: frame[:-3]), ""),
    "wrong count": (lambda reply: reply(b"\4\x20" + registers(DARK)[2:]), ""),
    "other function": (lambda reply: reply(registers(DARK, 3)), "no valid reply"),
    "unknown function": (lambda reply: reply(registers(DARK, 0x63)), ""),
    "not Modbus": (lambda reply: reply(b"?", spoil=lambda _: b"HTTP/1.1 400 Bad\r\n" * 99), ""),
}


@both_transports
@pytest.mark.parametrize("name", BAD_ANSWERS)
def test_a_bad_answer_is_a_loss_and_the_next_good_one_counts(serial, name, caplog):
    bad, why = BAD_ANSWERS[name]
    seen, _ = poll(lambda number, reply: reply(registers(LIT)) if number else bad(reply), serial)
    assert any(why in loss for loss in losses_in(seen))
    assert set(samples_in(seen)) == {LIT}
    assert not [record for record in caplog.records if record.exc_info]


def test_a_reply_with_a_wrong_check_sum_is_no_reading():
    def answer(number, reply):
        if number == 1:
            reply(registers(DARK), spoil=lambda frame: frame[:-1] + bytes([frame[-1] ^ 1]))
        else:
            reply(registers(LIT))

    seen, _ = poll(answer, serial=True)
    assert losses_in(seen)
    assert set(samples_in(seen)) == {LIT}


def test_a_bit_reply_that_is_a_byte_short_is_no_reading():
    signals = {"warning": {"input": 0, "complement": 8}}
    seen, _ = poll(lambda _, reply: reply(b"\2\1\0"), kind="relay", signals=signals, enough=len)
    assert "8 values where 9" in seen[0].why


@both_transports
def test_a_late_open_does_not_pass_for_the_answer_to_the_next_request(serial):
    held = []

    def answer(number, reply):
        if number == 2:
            held.append(reply)
        elif number == 3:
            held[0](registers(DARK))
            asyncio.get_running_loop().call_later(0.01, reply, registers(LIT))
        else:
            reply(registers(LIT))

    seen, _ = poll(answer, serial, enough=lambda seen: len(samples_in(seen)) >= 5)
    assert losses_in(seen)
    assert set(samples_in(seen)) == {LIT}


def test_a_serial_module_that_works_off_old_requests_gives_no_old_reading():
    def answer(number, reply):
        later = asyncio.get_running_loop().call_later
        if number == 1:
            reply(registers(DARK))
            later(0.02, reply, registers(DARK))
        elif number > 1:
            later(0.03, reply, registers(LIT))

    seen, _ = poll(answer, serial=True)
    assert set(samples_in(seen)) == {LIT}


@pytest.mark.parametrize("turns", range(6))
def test_a_cancellation_that_comes_together_with_a_reply_still_stops_the_driver(turns):
    async def run():
        answered = asyncio.Event()

        def answer(_, reply):
            reply(registers(LIT))
            answered.set()

        async with scripted_module(answer) as (address, _):
            task = asyncio.create_task(poll_modbus(source("hall", modbus=address), lambda _: None))
            await answered.wait()
            for _ in range(turns):
                await asyncio.sleep(0)
            task.cancel()
            await asyncio.wait([task], timeout=10)
            return task.cancelled()

    assert asyncio.run(run())


def test_a_slow_answer_carries_its_age():
    def answer(_, reply):
        asyncio.get_running_loop().call_later(0.25, reply, registers(LIT))

    (sample,), _ = poll(answer, enough=len, max_age_s=3)
    assert sample.age_s >= 0.25


def test_a_module_that_hangs_up_is_lost_without_waiting_for_the_timeout():
    seen, requests = poll(lambda _, reply: reply(None), enough=lambda seen: len(seen) == 2)
    assert len(requests) == 1  # so the first loss came before that read had timed out
    assert seen[0].why.endswith("the connection has ended")


def test_a_dead_module_does_not_hold_up_another():
    async def run():
        async with (
            scripted_module(lambda *_: None) as (dead, asked_of_dead),
            scripted_module(lambda _, reply: reply(registers(LIT))) as (alive, _),
        ):
            of_dead = []
            task = asyncio.create_task(
                poll_modbus(source("hall", modbus=dead, max_age_s=3), of_dead.append)
            )
            settings = source("hall", modbus=alive, max_age_s=3)
            of_alive = await observed(poll_modbus, settings, lambda _: of_dead)
            task.cancel()
            return of_dead, of_alive, asked_of_dead

    of_dead, of_alive, asked_of_dead = asyncio.run(run())
    assert not samples_in(of_dead)
    assert len(samples_in(of_alive)) > 2 * len(asked_of_dead)


def test_a_missing_module_or_device_is_named_and_tried_again(tmp_path):
    (tmp_path / "plain").touch()
    for address, why in [
        (f"127.0.0.1:{free_port()}", "cannot connect"),
        (str(tmp_path / "ttyUSB0"), "there is no such device"),
        (str(tmp_path / "plain"), "cannot open it: it is in use, or is no serial port"),
    ]:
        settings = source("relay", modbus=address)
        seen = asyncio.run(observed(poll_modbus, settings, lambda seen: len(seen) == 3))
        assert losses_in(seen) == [f"{address}: {why}"] * 3


def test_framing_that_the_port_may_refuse_is_a_loss_and_no_crash():
    with pseudo_terminal() as (_, path):  # some kernels give these no parity
        settings = source("relay", modbus=path, framing="8E1", max_age_s=0.1)
        seen = asyncio.run(observed(poll_modbus, settings, lambda seen: len(seen) == 3))
    assert len(losses_in(seen)) == 3
