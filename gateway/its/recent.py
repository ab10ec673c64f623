"""A table that forgets: by age, and oldest first when it is full."""

from collections import OrderedDict
from typing import Generic, TypeVar

Key = TypeVar("Key")
Value = TypeVar("Value")


class Recent(Generic[Key, Value]):
    def __init__(self, capacity: int, lifetime_s: float) -> None:
        self._capacity = capacity
        self._lifetime_s = lifetime_s
        self._entries: OrderedDict[Key, tuple[float, Value]] = OrderedDict()

    def get(self, key: Key, now_s: float) -> Value | None:
        entry = self._entries.get(key)
        return entry[1] if entry and now_s < entry[0] else None

    def put(self, key: Key, value: Value, now_s: float) -> None:
        entries = self._entries
        entries[key] = now_s + self._lifetime_s, value
        entries.move_to_end(key)
        while len(entries) > self._capacity or next(iter(entries.values()))[0] < now_s:
            entries.popitem(last=False)
