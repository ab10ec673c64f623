"""Polls an I/O module over Modbus TCP or RTU. It uses the four read functions and no other."""

import asyncio
import logging
import os
import termios
import time
from collections.abc import Callable
from contextlib import closing
from typing import NoReturn

from pymodbus.client import AsyncModbusSerialClient, AsyncModbusTcpClient, ModbusBaseClient
from pymodbus.exceptions import ModbusException

from gateway.crossing.observations import Lost, Observation, Sample
from gateway.settings import Endpoint
from gateway.site.contacts import ContactSource, RelaySource, modbus_target

RETRY_S = 0.5
# RTU frames are told apart by 3.5 characters of silence, and by no less than this.
_FRAME_GAP_BITS = 3.5 * 11
_MIN_FRAME_GAP_S = 0.002

_REFUSALS = {
    1: "it has no such table: check `table`",
    2: "it has no such address: addresses count from 0",
    10: "it has no path to that unit: check `unit`",
    11: "that unit does not answer: check `unit`",
}

# The library would log each failed poll; the source's reason says it once.
logging.getLogger("pymodbus").setLevel(logging.CRITICAL)


class _ReadFailed(Exception):
    pass


async def poll_modbus(settings: ContactSource, observe: Callable[[Observation], None]) -> NoReturn:
    poller = _Poller(settings, observe)
    while True:
        try:
            await poller.run_connection()
        except _ReadFailed as failure:
            observe(Lost(f"{settings.modbus}: {failure}"))
        await _pause(RETRY_S)


class _Poller:
    def __init__(self, settings: ContactSource, observe: Callable[[Observation], None]) -> None:
        self._settings = settings
        self._observe = observe
        self._target = modbus_target(settings)
        # A reading is as old as its request, and has to last until the next one is in.
        self._timeout_s = settings.max_age_s / 2
        self._first = min(settings.addresses)
        self._offsets = [address - self._first for address in settings.addresses]
        self._count = max(self._offsets) + 1

    async def run_connection(self) -> NoReturn:
        """Any failure ends the connection, and with it whatever reply is still on its way."""
        settings, gap_s = self._settings, 0.0
        with closing(self._make_client()) as client:
            _drop_undecodable_replies(client)
            await self._connect(client)
            if isinstance(self._target, str):
                gap_s = max(_FRAME_GAP_BITS / settings.baud, _MIN_FRAME_GAP_S)
                # RTU does not number its replies, so the first may belong to an older request.
                # Drop it, and give the true one time to pass unasked for.
                await self._read(client)
                await _pause(self._timeout_s)
            while True:
                asked_s = time.monotonic()
                values = await self._read(client)
                self._observe(Sample(values, age_s=time.monotonic() - asked_s))
                await _pause(max(gap_s, asked_s + settings.poll_s - time.monotonic()))

    def _make_client(self) -> ModbusBaseClient:
        """The library's own retries would hold a poll for seconds, and back off to minutes."""
        if isinstance(self._target, Endpoint):
            return AsyncModbusTcpClient(
                self._target.host,
                port=self._target.port,
                timeout=self._timeout_s,
                retries=0,
                reconnect_delay=0,
                trace_connect=self._connection_changed,
            )
        _, parity, stop_bits = self._settings.framing
        return AsyncModbusSerialClient(
            self._target,
            baudrate=self._settings.baud,
            parity=parity,
            stopbits=int(stop_bits),
            timeout=self._timeout_s,
            retries=0,
            reconnect_delay=0,
            trace_connect=self._connection_changed,
        )

    def _connection_changed(self, connected: bool) -> None:
        if not connected:  # a read in progress would say so only after its timeout
            self._observe(Lost(f"{self._settings.modbus}: the connection has ended"))

    async def _connect(self, client: ModbusBaseClient) -> None:
        try:
            if not await client.connect():
                raise _ReadFailed(_why_unreachable(self._target))
        except (termios.error, ValueError) as error:
            raise _ReadFailed(f"the port does not take these settings: {error}") from error

    async def _read(self, client: ModbusBaseClient) -> tuple[int, ...]:
        settings, count = self._settings, self._count
        read = {
            "coils": client.read_coils,
            "discrete_inputs": client.read_discrete_inputs,
            "holding_registers": client.read_holding_registers,
            "input_registers": client.read_input_registers,
        }[settings.table]
        try:
            reply = await read(self._first, count=count, device_id=settings.unit)
        except ModbusException as error:
            why = f"no valid reply from unit {settings.unit} within {self._timeout_s:g} s"
            raise _ReadFailed(why if client.connected else "the connection has ended") from error
        if reply.isError():
            code = reply.exception_code
            hint = f"; {_REFUSALS[code]}" if code in _REFUSALS else ""
            raise _ReadFailed(f"the module refuses the read with exception {code}{hint}")
        bits = isinstance(settings, RelaySource)
        values = reply.bits if bits else reply.registers
        if len(values) != (count + -count % 8 if bits else count):  # bits come in whole bytes
            raise _ReadFailed(f"the reply holds {len(values)} values where {count} were asked for")
        return tuple([int(values[offset]) for offset in self._offsets])


def _drop_undecodable_replies(client: ModbusBaseClient) -> None:
    """The library would raise into the event loop, which logs a traceback for each."""
    decode = client.ctx.callback_data

    def decode_or_drop(data: bytes, addr: tuple[object, ...] | None = None) -> int:
        try:
            return decode(data, addr)
        except ModbusException:
            return len(data)

    client.ctx.callback_data = decode_or_drop  # type: ignore[method-assign]


def _why_unreachable(target: Endpoint | str) -> str:
    """The library keeps the cause to itself."""
    if isinstance(target, Endpoint):
        return "cannot connect"
    if not os.access(target, os.F_OK):
        return "there is no such device"
    if not os.access(target, os.R_OK | os.W_OK):
        return "no permission: add the gateway's user to the device's group"
    return "cannot open it: it is in use, or is no serial port"


async def _pause(duration_s: float) -> None:
    # The library waits with `asyncio.wait_for`, which in Python 3.11 swallows a cancellation
    # that comes together with the reply.
    if (task := asyncio.current_task()) and task.cancelling():
        raise asyncio.CancelledError
    await asyncio.sleep(duration_s)
