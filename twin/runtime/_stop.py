"""The stop request. It is a convenience for the tools, and no safety function."""

import asyncio
import math
from collections.abc import Callable

import numpy as np

from drivers import DeviceError, PressControl
from kinematics import Floats, Law
from twin.core import Change, Condition, Kind, Report, Results, ShaftValues, Snapshot, Status, Verdict
from twin.settings import Press

_FAILED = Condition(Kind.STOP_FAILED)
_ATTEMPTS = 3


def open_angles(law: Law) -> Floats:
    """The main-shaft angles at which the slide nearest to its dead centre is furthest from it."""
    angle = np.linspace(0, law.period, 1440 * law.turns, endpoint=False)
    opening = law.motion(angle).position.min(axis=0)
    # Start from the most closed angle, so that no open stretch is cut in two.
    order = np.roll(np.arange(angle.size), -int(opening.argmin()))
    is_open = opening[order] >= opening.max() - 2e-3 * law.travel
    edges = np.flatnonzero(np.diff(is_open, append=False))
    return np.sort(angle[order[(edges[::2] + edges[1::2] + 1) // 2]])


class StopRequest:
    """Asks once for each run of the press that goes wrong, and checks that the shaft then stops."""

    def __init__(
        self, press: Press, control: PressControl, tell: Callable[[Report | str], None], *, blocks: bool
    ) -> None:
        self._press, self._control, self._tell, self._blocks = press, control, tell, blocks
        self._open_angles = open_angles(press.law)
        self._reason = ""
        self._wanted_at = self._sent_at = math.nan
        self._stood_at = self._previous = -math.inf
        self._sending: asyncio.Task[None] | None = None

    def consider(self, results: Results, snapshot: Callable[[], Snapshot], now: float) -> None:
        period, self._previous = min(now - self._previous, 0.05), now
        if not self._reason:
            self._reason, self._wanted_at = self._trouble(results), now
            if not self._reason:
                return
        shaft = snapshot().shaft
        if math.isnan(self._sent_at):
            if (delay := self._delay(shaft, now)) < period:
                self._sent_at = now
                self._send(max(delay, 0.0))
        elif shaft.speed_status is Status.GOOD and not shaft.running and shaft.time > self._sent_at:
            self._tell(Report(_FAILED, active=False))
            self._reason, self._sent_at, self._stood_at = "", math.nan, shaft.time
        elif now - self._sent_at > self._press.monitor.stop_within and shaft.running:
            within = self._press.monitor.stop_within
            self._tell(Report(_FAILED, True, f"the press still runs {within:g} s after a stop request"))
            self._sent_at = now
            self._send(0.0)

    async def finish(self) -> None:
        if self._sending is not None:
            await self._sending

    def _trouble(self, results: Results) -> str:
        kinds = self._press.monitor.stop_on
        for event in results.events:
            if event.change is Change.RAISED and event.alarm.kind in kinds:
                return event.alarm.message
        # A press that is restarted with its alarm still active raises no new one.
        for stroke in results.strokes if Kind.DEVIATION in kinds else ():
            if stroke.verdict is Verdict.BAD and stroke.time > self._stood_at:
                return f"slide {stroke.slide} made a bad stroke"
        return ""

    def _delay(self, shaft: ShaftValues, now: float) -> float:
        monitor, period = self._press.monitor, self._press.law.period
        if monitor.stop == "at-once" or shaft.angle_status is not Status.GOOD or not shaft.running:
            return 0.0
        if now - self._wanted_at > monitor.stop_within:
            return 0.0
        # Looking from a moment ago keeps an open angle that fell between two batches from being missed.
        earlier = min(now - self._wanted_at, 0.005)
        angle = shaft.angle + shaft.speed * (now - earlier - shaft.time + monitor.stop_advance)
        ahead = (self._open_angles - angle) * math.copysign(1, shaft.speed) % period
        return float(ahead.min()) / abs(shaft.speed) - earlier

    def _send(self, delay: float) -> None:
        if not self._blocks:
            self._report(self._ask())
        elif self._sending is None or self._sending.done():
            self._sending = asyncio.create_task(self._ask_later(delay))

    async def _ask_later(self, delay: float) -> None:
        if delay:
            await asyncio.sleep(delay)
        self._report(await asyncio.to_thread(self._ask))

    def _ask(self) -> str:
        """Gives why the request failed, or nothing."""
        for _ in range(_ATTEMPTS):
            try:
                self._control.stop()
            except (DeviceError, OSError) as error:
                failure = str(error) or type(error).__name__
            else:
                return ""
        return failure

    def _report(self, failure: str) -> None:
        if failure:
            self._tell(Report(_FAILED, True, f"the stop request failed: {failure}"))
        else:
            self._tell(f"requested a stop: {self._reason}")
