"""A real Modbus server, TCP or RTU, whose inputs are those of the model."""

import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager

from pymodbus.constants import ExcCodes
from pymodbus.server import ModbusSerialServer, ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from gateway.errors import WorkFailed
from gateway.settings import Endpoint
from gateway.site.contacts import RelaySource
from simulators.io_module.model import IoModule

_READ_FUNCTIONS = {"coils": 1, "discrete_inputs": 2, "holding_registers": 3, "input_registers": 4}


@asynccontextmanager
async def serve(
    module: IoModule, where: Endpoint | str, clock: Callable[[], float] = time.monotonic
) -> AsyncIterator[int]:
    """Serve on a TCP endpoint or a serial device. Yields the TCP port, so 0 may be asked for."""
    device = _device(module, clock)
    server: ModbusTcpServer | ModbusSerialServer
    if isinstance(where, Endpoint):
        server = ModbusTcpServer(device, address=(where.host, where.port))
    else:
        _, parity, stop_bits = module.settings.framing
        server = ModbusSerialServer(
            device,
            port=where,
            baudrate=module.settings.baud,
            parity=parity,
            stopbits=int(stop_bits),
        )
    if not await server.listen():
        raise WorkFailed(f"the simulated I/O module cannot listen on {where}: is it in use?")
    try:
        sockets = getattr(server.transport, "sockets", None)
        yield sockets[0].getsockname()[1] if sockets else 0
    finally:
        server.close()


def _device(module: IoModule, clock: Callable[[], float]) -> SimDevice:
    settings = module.settings
    addresses = settings.addresses

    async def refresh(
        function: int, _start: int, _address: int, _count: int, words: list[int], _written: object
    ) -> ExcCodes | None:
        if function != _READ_FUNCTIONS[settings.table]:
            return ExcCodes.ILLEGAL_FUNCTION
        for address, value in zip(addresses, module.sample(clock()).values, strict=True):
            if isinstance(settings, RelaySource):
                word, bit = divmod(address, 16)
                words[word] = words[word] & ~(1 << bit) | value << bit
            else:
                words[address] = value
        return None

    size = max(addresses) + 1
    bits = SimData(0, values=[False] * (size + -size % 16), datatype=DataType.BITS)
    registers = SimData(0, values=[0] * size, datatype=DataType.REGISTERS)
    return SimDevice(settings.unit, ([bits], [bits], [registers], [registers]), action=refresh)
