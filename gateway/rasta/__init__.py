"""RaSTA (DIN VDE V 0831-200) and the SCI telegrams above it. No I/O, no clock, no crossing.

Times are whole milliseconds of a monotonic clock. They wrap only on the wire.
"""

__all__: list[str] = []
