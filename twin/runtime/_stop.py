"""The stop request. It is a convenience for the tools, and no safety function."""

import asyncio
import math
import threading
from collections import deque
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np

from drivers import DeviceError, PressControl, PressState
from kinematics import Floats, Law
from twin.core import Condition, Kind, Report, Results, ShaftValues, Snapshot, Status
from twin.runtime._motion import Motion, MotionWatch
from twin.runtime._stop_causes import StopCauses
from twin.settings import Press
from twin.supervisor import Supervisor

Answer = TypeVar("Answer")

STOP_FAILED = Condition(Kind.STOP_FAILED)
_SENDER, _POLLER = "the stop request", "the poll of the controller"
_ATTEMPTS = 3  # so that one lost frame does not lose the request
_RETRY_AFTER, _POLL_EVERY = 1.0, 0.5  # seconds; sensors may share the controller's bus
_HEAD_START = 0.002  # seconds; enough for a thread to wake, and less than a batch
_MOST_ENTRIES, _ENTRIES_PERIOD = 10, 600.0  # more stops than this are a press that restarts by itself


def open_angles(law: Law) -> Floats:
    """The main-shaft angles at which the slide nearest to its dead centre is furthest from it."""
    angle = np.linspace(0, law.period, 1440 * law.turns, endpoint=False)
    opening = law.motion(angle).position.min(axis=0)
    # Start from the most closed angle, so that no open stretch is cut in two.
    order = np.roll(np.arange(angle.size), -int(opening.argmin()))
    is_open = opening[order] >= opening.max() - 2e-3 * law.travel
    edges = np.flatnonzero(np.diff(is_open, append=False))
    return np.sort(angle[order[(edges[::2] + edges[1::2] + 1) // 2]])


def _begun(call: Callable[[], Answer]) -> Awaitable[Answer]:
    """Make the call in a thread, and let that have the interpreter first."""
    running = threading.Event()

    def run() -> Answer:
        running.set()
        return call()

    answer = asyncio.get_running_loop().run_in_executor(None, run)
    running.wait(_HEAD_START)
    return answer


@dataclass
class _Request:
    """One stop, from when it is wanted until the press stands."""

    reason: str
    wanted_at: float
    sent_at: float | None = None
    """The first time."""
    repeat_at: float = math.inf
    delivered: bool = False


class StopRequest:
    """Asks for a stop while there is a cause and the press is not known to be still, and checks the outcome.

    With `blocks`, the controller is called from threads.
    """

    def __init__(
        self,
        press: Press,
        control: PressControl,
        tell: Callable[[Report | str], None],
        supervisor: Supervisor,
        *,
        blocks: bool,
    ) -> None:
        self._press, self._control, self._tell, self._blocks = press, control, tell, blocks
        self._supervisor = supervisor
        self._looks_ahead = press.monitor.stop == "at-once" and Kind.DEVIATION in press.monitor.stop_on
        self._open_angles = open_angles(press.law)
        self._causes, self._motion = StopCauses(press), MotionWatch(press)
        self._request: _Request | None = None
        self._calls: dict[str, asyncio.Task[None]] = {}
        self._idle = False
        self._failed: bool | None = None
        self._now = self._polled_at = -math.inf
        self._entries = deque([-math.inf] * _MOST_ENTRIES, maxlen=_MOST_ENTRIES)
        self._unjournalled = 0
        if blocks:  # the first stop must not wait for a thread to be made, or a connection
            self._call(_POLLER, self._connect, lambda _: None)

    def consider(
        self,
        results: Results,
        take_snapshot: Callable[[], Snapshot],
        now: float,
        early_deviation: Callable[[], str] = str,
    ) -> None:
        period, self._now = min(now - self._now, 0.05), now
        if self._idle and not (results.events and self._causes.raised_in(results)):
            if not (self._looks_ahead and (reason := early_deviation())):
                return
            self._request = _Request(reason, now, sent_at=now)
            self._send(self._request, 0.0)
        self._idle = False
        snapshot = take_snapshot()
        motion = self._motion.update(results, snapshot, now)
        cause = self._causes.find(results, snapshot, motion, self._motion.shaft, now)
        failure = next((a for a in snapshot.alarms if a.condition == STOP_FAILED and a.active), None)
        if self._failed is None:
            self._failed = failure is not None
        if cause is not None and self._request is None:
            self._request = _Request(cause.message, now)

        # A request outlives a passing cause, so that it is sent once and its outcome is seen.
        dismissed = failure is not None and failure.acknowledged and not self._causes.standing
        if motion is Motion.STILL or (cause is None and (snapshot.set_up or dismissed)):
            self._request = None
        if self._request is not None:
            self._pursue(self._request, snapshot.shaft, motion, period, wanted=cause is not None)
        elif self._failed and (motion is Motion.STILL or snapshot.set_up or not self._causes.standing):
            self._failed = False
            self._tell(Report(STOP_FAILED, active=False))

        self._idle = self._request is None and not self._causes.standing
        if not self._idle and self._motion.shaft is None and now - self._polled_at >= _POLL_EVERY:
            self._polled_at = now
            self._call(_POLLER, self._read_state, partial(self._motion.hear, now))

    async def finish(self) -> None:
        if self._calls:
            await asyncio.wait(self._calls.values())

    def _pursue(
        self, request: _Request, shaft: ShaftValues, motion: Motion, period: float, *, wanted: bool
    ) -> None:
        now, within = self._now, self._press.monitor.stop_within
        if request.sent_at is None:
            if (delay := self._delay(shaft, request.wanted_at)) < period:
                request.sent_at = now
                self._send(request, max(delay, 0.0))
            return
        if now - request.sent_at > within:
            self._fail(
                f"the stop cannot be confirmed {within:g} s after its request: neither the encoder "
                "nor the controller shows whether the press has stopped; look at the press"
                if motion is Motion.UNKNOWN
                else f"the press still runs {within:g} s after a stop request"
            )
        if wanted and now > request.repeat_at:
            self._send(request, 0.0)

    def _delay(self, shaft: ShaftValues, wanted_at: float) -> float:
        monitor, period, now = self._press.monitor, self._press.law.period, self._now
        if monitor.stop == "at-once" or shaft.angle_status is not Status.GOOD or not shaft.running:
            return 0.0
        if now - wanted_at > monitor.stop_within:
            return 0.0
        # Looking from a moment ago keeps an open angle that fell between two batches from being missed.
        earlier = min(now - wanted_at, 0.005)
        angle = shaft.angle + shaft.speed * (now - earlier - shaft.time + monitor.stop_advance)
        ahead = (self._open_angles - angle) * math.copysign(1, shaft.speed) % period
        return float(ahead.min()) / abs(shaft.speed) - earlier

    def _send(self, request: _Request, delay: float) -> None:
        def answered(failure: str) -> None:
            request.repeat_at = self._now + (_RETRY_AFTER if failure else self._press.monitor.stop_within)
            if failure:
                self._idle = False
                self._fail(f"the stop request failed: {failure}")
            elif not request.delivered:
                request.delivered = True
                self._journal(request.reason)

        request.repeat_at = self._now + _RETRY_AFTER  # in case no answer comes
        self._call(_SENDER, self._ask, answered, delay)

    def _call(
        self, worker: str, call: Callable[[], Answer], then: Callable[[Answer], object], delay: float = 0.0
    ) -> None:
        async def in_thread(under_way: Awaitable[Answer] | None) -> None:
            if under_way is None:
                await asyncio.sleep(delay)
            then(await (under_way or asyncio.to_thread(call)))

        if not self._blocks:
            with self._supervisor.guard(worker):
                then(call())
        elif worker not in self._calls or self._calls[worker].done():
            # A task would start only once the rest of the batch has been stored and published.
            under_way = None if delay else _begun(call)
            self._calls[worker] = self._supervisor.task(worker, in_thread(under_way))

    def _ask(self) -> str:
        """Gives why the request failed, or nothing."""
        for _ in range(_ATTEMPTS):
            try:
                self._control.stop()
            except Exception as error:
                failure = str(error) or type(error).__name__
                if not isinstance(error, DeviceError | OSError):
                    self._supervisor.report(_SENDER, error)
            else:
                return ""
        return failure

    def _connect(self) -> None:
        with suppress(DeviceError, OSError):  # the request will try again, and say what is wrong
            getattr(self._control, "connect", lambda: None)()

    def _read_state(self) -> PressState | None:
        with suppress(DeviceError, OSError):  # also where the press file names no `running` signal
            return self._control.state()
        return None

    def _fail(self, message: str) -> None:
        if not self._failed:
            self._failed = True
            self._tell(Report(STOP_FAILED, True, message))

    def _journal(self, reason: str) -> None:
        if self._now - self._entries[0] < _ENTRIES_PERIOD:
            self._unjournalled += 1
            return
        self._entries.append(self._now)
        earlier = f" ({self._unjournalled} earlier requests are not listed)" if self._unjournalled else ""
        self._unjournalled = 0
        self._tell(f"requested a stop: {reason}{earlier}")
