"""The newest value of everything, and whether it is still good."""

import math
from math import nan, tau

from twin.core._results import ShaftTrack, SlideTrack, Status, Stroke
from twin.core._snapshot import Counters, ShaftValues, SlideValues
from twin.settings import Press


class Latest:
    def __init__(self, press: Press) -> None:
        self._press = press
        self._shaft: ShaftTrack | None = None
        self._tracks: dict[int, SlideTrack] = {}

    def note_shaft(self, track: ShaftTrack) -> None:
        self._shaft = track

    def note_slide(self, track: SlideTrack) -> None:
        self._tracks[track.slide] = track

    def shaft(self, now: float, turn: int | None, *, running: bool) -> ShaftValues:
        track = self._shaft
        if track is None:
            return ShaftValues(now, nan, Status.WAITING, nan, nan, Status.WAITING, None, False)
        time, angle, speed, acceleration = (
            float(column[-1]) for column in (track.time, track.angle, track.speed, track.acceleration)
        )
        status = Status.LOST if self._stale(time, now) else Status(track.status[-1])
        if status is Status.LOST or math.isnan(speed):
            return ShaftValues(time, nan, status, nan, nan, status, None, False)
        return ShaftValues(
            time, angle, status, speed, acceleration, Status.GOOD, None if status else turn, running
        )

    def slides(
        self, now: float, shaft: ShaftValues, counters: list[Counters], strokes: list[Stroke | None]
    ) -> tuple[SlideValues, ...]:
        models: list[tuple[float, float, float, bool]] = [(nan, nan, nan, False)] * len(counters)
        if not shaft.angle_status:
            motion = self._press.law.motion(shaft.angle, shaft.speed, shaft.acceleration)
            columns = (motion.position, motion.velocity, motion.acceleration, motion.engaged)
            models = list(zip(*(column.tolist() for column in columns), strict=True))
        values = []
        for slide, ((position, velocity, acceleration, engaged), counted) in enumerate(
            zip(models, counters, strict=True), 1
        ):
            sensor = self._sensor(slide, now, shaft.angle_status)
            last = strokes[slide - 1]
            judged = (last.verdict, last.detectable_shift, last.reason) if last else (None, nan, None)
            values.append(
                SlideValues(slide, position, velocity, acceleration, engaged, *sensor, counted, *judged)
            )
        return tuple(values)

    def cams(self, shaft: ShaftValues) -> tuple[bool, ...]:
        states = []
        for cam in self._press.cams:
            cycle = self._press.law.period if max(cam.on, cam.off) > tau + 1e-9 else tau
            states.append(
                (shaft.angle + shaft.speed * cam.advance - cam.on) % cycle < (cam.off - cam.on) % cycle
            )
        return tuple(states)

    def _sensor(
        self, slide: int, now: float, angle_status: Status
    ) -> tuple[float, float, Status, float, float, Status]:
        track = self._tracks.get(slide)
        if track is None:
            status = Status.WAITING if slide in self._press.sensors else Status.NO_SENSOR
            return now, nan, status, nan, nan, status
        time, measured = float(track.time[-1]), float(track.measured[-1])
        if self._stale(time, now):
            return time, nan, Status.LOST, nan, nan, Status.LOST
        if math.isnan(measured):
            return time, nan, Status.FLAGGED, nan, nan, Status.FLAGGED
        if status := angle_status or Status(track.status[-1]):
            return time, measured, Status.GOOD, nan, nan, status
        return time, measured, Status.GOOD, float(track.deviation[-1]), float(track.limit[-1]), Status.GOOD

    def _stale(self, time: float, now: float) -> bool:
        return now - time > self._press.monitor.stale_after
