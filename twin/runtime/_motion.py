"""Whether the press is known to stand still, from its encoder, its slides and its controller."""

import math
from enum import Enum, auto

import numpy as np

from drivers import Channel, PressState
from twin.core import STANDSTILL, Kind, Results, ShaftValues, Snapshot, Status
from twin.settings import Press

_STATE_LASTS = 2.0  # seconds; a few polls of the controller may fail before its word is too old
_SLIDE_MOVES = 0.05  # of the travel, or of the rated force: far above any noise
_SLIDE_RESTS = 1.0  # seconds; at 3 rpm a crank's slide still covers that share in this time, on average


class Motion(Enum):
    STILL = auto()
    TURNING = auto()
    """As measured by the encoder."""
    DRIVEN = auto()
    """The encoder does not show it, but the controller runs the press or a slide moves."""
    UNKNOWN = auto()


class MotionWatch:
    def __init__(self, press: Press) -> None:
        self._press = press
        self.shaft: ShaftValues | None = None
        """The encoder's last good values; None once they are stale."""
        self._state, self._state_at = PressState(running=True), -math.inf
        self._levels: dict[Channel, float] = {}
        self._slide_moved_at = -math.inf

    def hear(self, asked_at: float, state: PressState | None) -> None:
        if state is not None:
            self._state, self._state_at = state, asked_at

    def update(self, results: Results, snapshot: Snapshot, now: float) -> Motion:
        if snapshot.shaft.speed_status is Status.GOOD:
            self.shaft = snapshot.shaft
        elif self.shaft is not None and snapshot.time - self.shaft.time > self._press.monitor.stale_after:
            self.shaft = None
        turning = self.shaft is not None and self.shaft.running
        # A broken coupling leaves the encoder standing. Only then is a slide's word taken against it,
        # since a sensor also sees a hand or a tool being changed.
        if not turning and any(alarm.active and alarm.kind is Kind.NOT_JUDGING for alarm in snapshot.alarms):
            self._follow_slides(results, now)
        else:
            self._levels, self._slide_moved_at = {}, -math.inf
        if now - self._slide_moved_at < _SLIDE_RESTS:
            return Motion.DRIVEN
        if self.shaft is not None:
            return Motion.TURNING if turning else Motion.STILL
        if now - self._state_at > _STATE_LASTS:
            return Motion.UNKNOWN
        moving = self._state.running or abs(self._state.speed or 0.0) > STANDSTILL
        return Motion.DRIVEN if moving else Motion.STILL

    def _follow_slides(self, results: Results, now: float) -> None:
        press = self._press
        shares = {Channel.sensor(track.slide): track.measured / press.law.travel for track in results.slides}
        shares |= {
            Channel.force(track.slide): track.force / press.rated[track.slide] for track in results.forces
        }
        for channel, readings in shares.items():
            if (known := readings[np.isfinite(readings)]).size:
                level = float(np.median(known))
                if abs(level - self._levels.setdefault(channel, level)) > _SLIDE_MOVES:
                    self._levels[channel], self._slide_moved_at = level, now
