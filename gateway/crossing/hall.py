"""The crossing's state, from the currents of its lamps and of its barrier drive."""

from collections.abc import Mapping
from enum import Enum, auto

from gateway.crossing.evidence import Evidence
from gateway.crossing.monitor import Readings
from gateway.crossing.polled import FORGET_AFTER_S, LIGHTS_OUT_S, PolledMonitor
from gateway.crossing.states import State
from gateway.crossing.wiring import Channel, HallWiring

# A cold filament or a starting motor may drive its sensor out of range for this long.
INRUSH_S = 0.3
# Ripple drops single samples; a current is gone only after this long.
RIPPLE_S = 0.25
# Anything shorter is a spike, not a yellow phase or a run of the barriers.
MIN_YELLOW_S = 0.5
MIN_RUN_S = 1.0
# The gap from yellow to red, and their overlap, last a fraction of this.
CHANGE_OVER_S = 1.5
# Twice the longest yellow phase.
MAX_YELLOW_S = 10.0
# A current that rests between the thresholds is a failing lamp or a drifting sensor.
UNCLEAR_S = 5.0


class Zone(Enum):
    UNDER = auto()  # of `valid`
    OFF = auto()
    BETWEEN = auto()
    ON = auto()
    OVER = auto()


class Booms(Enum):
    """Where the barriers are. The drive's current says that they move, but not which way."""

    UNKNOWN = auto()
    UP = auto()
    LOWERING = auto()
    DOWN = auto()
    RAISING = auto()


_WHEN_DRIVE_RUNS = {
    Booms.UP: Booms.LOWERING,
    Booms.DOWN: Booms.RAISING,
    Booms.UNKNOWN: Booms.RAISING,
}
# A second train can reverse rising booms unseen, so only the lamps tell where that run ended.
_WHEN_DRIVE_STOPS = {Booms.LOWERING: Booms.DOWN, Booms.RAISING: Booms.UNKNOWN}

Zones = tuple[Zone, ...]


def zone_of(channel: Channel, word: int) -> Zone:
    value = channel.reading(word)
    if value < channel.valid[0]:
        return Zone.UNDER
    if value > channel.valid[1]:
        return Zone.OVER
    if channel.zero is not None:
        value = channel.zero + abs(value - channel.zero)
    if value > channel.on_above:
        return Zone.ON
    return Zone.OFF if value < channel.off_below else Zone.BETWEEN


class HallMonitor(PolledMonitor[Zones]):
    def __init__(self, settings: HallWiring, now_s: float) -> None:
        super().__init__(settings, now_s)
        self._settings = settings
        self._wired = settings.signals.wired()
        self._channels = tuple(self._wired.values())
        # These outlive any gap in the readings: a dark crossing may be a closed one.
        self._red_failed = False
        self._down_and_dark = False
        self._run_missed = False
        self._alarms: dict[str, str] = {}
        self._forget()

    def _forget(self) -> None:
        self._on: dict[str, bool] = {}  # after hysteresis; missing until a threshold is passed
        self._active: set[str] = set()  # on, or only just off
        self._booms = Booms.DOWN if self._down_and_dark else Booms.UNKNOWN
        self._red_due = False  # yellow was seen, and no red since
        self._run_due = False  # red was seen over raised booms, and no run since
        self._was_dark = False  # for `reopen_after_s`, and no lamp since
        self._was_raised = False

    def alarms(self, now_s: float) -> Mapping[str, str]:
        return dict(self._alarms)

    def readings(self) -> Readings:
        channels = zip(self._wired.items(), self._values, strict=False)
        return {**super().readings(), **{name: c.reading(word) for (name, c), word in channels}}

    def _classify(self, values: tuple[int, ...]) -> Zones:
        return tuple(map(zone_of, self._channels, values))

    def _judge(self, view: Zones) -> Evidence:
        zones = dict(zip(self._wired, view, strict=True))
        blind = self._broken_sensor(zones)
        if self._lasts("blind", blind is not None, FORGET_AFTER_S):
            self._forget()
        if blind:
            self._was_dark = False
            return Evidence(State.DEFECT, blind)
        self._follow_currents(zones)
        self._follow_lamps(zones)
        if "barrier_drive" in zones:
            self._follow_booms()
            self._check_darkness()
        if defect := self._defect(zones):
            return Evidence(State.DEFECT, defect)
        return self._aspect()

    def _broken_sensor(self, zones: dict[str, Zone]) -> str | None:
        rules = []
        for name, zone in zones.items():
            inrush_s = 0.0 if name == "supply" else INRUSH_S
            rules += [
                (f"the {name} sensor reads below its valid range", zone is Zone.UNDER, 0.0),
                (f"the {name} sensor reads above its valid range", zone is Zone.OVER, inrush_s),
            ]
        return self._first_broken(rules)

    def _follow_currents(self, zones: dict[str, Zone]) -> None:
        for name, zone in zones.items():
            if zone is not Zone.BETWEEN:
                self._on[name] = zone is not Zone.OFF
            on = self._on.get(name, False)
            if self._lasts(f"{name} off", not on, RIPPLE_S):
                self._active.discard(name)
            elif on:
                self._active.add(name)
            self._alarm(
                f"{name}_current",
                self._lasts(f"{name} weak", on and zone is Zone.BETWEEN, UNCLEAR_S),
                f"the {name} current rests between its thresholds: a lamp may have failed",
            )

    def _follow_lamps(self, zones: dict[str, Zone]) -> None:
        """A lamp shows that it has failed only by missing its turn in the sequence."""
        yellow, red = "yellow" in self._active, "red" in self._active
        if self._lasts("yellow", yellow, MIN_YELLOW_S) and zones["yellow"] is Zone.ON:
            self._red_due, self._was_dark = True, False
            self._alarms.pop("yellow_lamp", None)
        if self._lasts("red", red, RIPPLE_S) and zones["red"] is Zone.ON:
            if self._was_dark and "yellow" in zones:
                self._alarms["yellow_lamp"] = "red came without yellow: a lamp may have failed"
            self._red_due = self._red_failed = self._was_dark = False
            self._run_due = self._booms is Booms.UP
        if self._lasts("no red", self._red_due and not yellow, CHANGE_OVER_S):
            self._red_failed = True
        if self._lasts("dark", not yellow and not red, self._settings.reopen_after_s):
            self._was_dark = True
        self._alarm(
            "yellow_phase",
            self._lasts("long yellow", yellow, MAX_YELLOW_S),
            f"yellow has been lit for more than {MAX_YELLOW_S:g} s",
        )

    def _follow_booms(self) -> None:
        running = "barrier_drive" in self._active
        if self._lasts("run", running, MIN_RUN_S):
            self._booms = _WHEN_DRIVE_RUNS.get(self._booms, self._booms)
            self._run_due = self._run_missed = False
        elif not running and self._booms in _WHEN_DRIVE_STOPS:
            self._was_raised = self._booms is Booms.RAISING
            self._booms = _WHEN_DRIVE_STOPS[self._booms]
        unsure = self._booms is Booms.UNKNOWN and not running
        stays_lit = self._lasts("stays lit", unsure and not self._was_dark, LIGHTS_OUT_S)
        if unsure and (self._was_dark or self._red_due):
            self._booms = Booms.UP
        elif stays_lit and self._on.get("red"):
            self._booms = Booms.DOWN

    def _check_darkness(self) -> None:
        """Lamps go out after the booms have fallen and risen. Any sooner, something has failed."""
        dark = self._was_dark and "barrier_drive" not in self._active
        if self._booms is not Booms.DOWN or "red" in self._active:
            self._down_and_dark = False
        elif dark:
            self._down_and_dark = True
        if dark and self._run_due:
            self._run_missed = True

    def _defect(self, zones: dict[str, Zone]) -> str | None:
        settings, active = self._settings, self._active
        running = "barrier_drive" in active
        not_closing = self._booms is Booms.UP and not self._was_dark
        unclear = {name: z is Zone.BETWEEN and not self._on.get(name) for name, z in zones.items()}
        rules = [
            ("the supply carries no current", "supply" in zones and "supply" not in active, 0.0),
            ("red did not follow yellow", self._red_failed, 0.0),
            ("yellow and red are lit together", active >= {"yellow", "red"}, CHANGE_OVER_S),
            ("the lamps are dark but the barriers have not risen", self._down_and_dark, 0.0),
            ("red went out before the barrier drive had run", self._run_missed, 0.0),
            ("the barrier drive does not stop", running, settings.barrier_travel_s),
            ("the lights are on but the barriers do not close", not_closing, settings.closing_s),
            *(
                (f"the {name} current is neither on nor off", unclear[name], UNCLEAR_S)
                for name in zones
            ),
        ]
        return self._first_broken(rules)

    def _aspect(self) -> Evidence:
        on, booms = self._on, self._booms
        if booms is Booms.DOWN:
            return Evidence(State.TRAIN_CROSSING, "the barriers are down")
        just_up = booms is Booms.UNKNOWN and self._was_raised
        if booms is Booms.RAISING or (just_up and on.get("red")):
            return Evidence(State.WAIT_FOR_OPENING, "the barriers are rising")
        if booms is Booms.LOWERING or on.get("barrier_drive"):
            return Evidence(State.WAIT_FOR_CLOSING, "the barriers are moving")
        if on.get("red") or self._run_due:
            return Evidence(State.WAIT_FOR_CLOSING, "red is lit")
        if on.get("yellow") or self._red_due:
            return Evidence(State.WAIT_FOR_CLOSING, "yellow is lit")
        if len(on) < len(self._wired):
            return Evidence(State.OFF, "a current lies between its thresholds")
        return Evidence(State.PASSABLE, "the lamps are dark")

    def _alarm(self, name: str, raised: bool, detail: str) -> None:
        if raised:
            self._alarms[name] = detail
        else:
            self._alarms.pop(name, None)
