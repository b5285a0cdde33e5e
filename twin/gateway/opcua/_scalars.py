"""A press's scalar variables, from each update's snapshot."""

from collections.abc import Callable
from math import tau
from typing import Any

import numpy as np
from asyncua import ua

from twin.core import Counters, SlideValues, Snapshot
from twin.gateway.opcua._quantities import (
    DEGREE,
    HERTZ,
    MM,
    MM_S,
    MM_S2,
    MS,
    RPM,
    STATUS_CODES,
    Kind,
    variable,
)
from twin.gateway.opcua.stack import Space, Tag
from twin.messages import Update
from twin.settings import Press, channel_name

_USUAL_TOP_SPEED = 5 * tau
_NOT_YET = ua.StatusCodes.BadWaitingForInitialData


class Scalars:
    def __init__(self, space: Space, press: Press, root: ua.NodeId) -> None:
        self._space, self._press = space, press
        self._top = press.monitor.overspeed or _USUAL_TOP_SPEED
        self._plain: list[tuple[Tag, Callable[[Update], Any]]] = []
        shaft, speeds = space.add(root, "Shaft", EventNotifier=0), (-self._top, self._top)
        self._angle = variable(space, shaft, "Angle", Kind.Double, "Of the main shaft", DEGREE, (0, tau))
        self._speed = variable(space, shaft, "Speed", Kind.Double, "Of the main shaft", RPM, speeds)
        self._running = variable(space, shaft, "Running", Kind.Boolean, "The shaft turns")
        self._turn = variable(
            space, shaft, "Turn", Kind.UInt32, "The encoder's turn within the pattern, from 0"
        )
        self._stop_time = variable(space, shaft, "StoppingTime", Kind.Double, "Of the last stop", MS, (0, 2))
        self._stop_angle = variable(
            space, shaft, "StoppingAngle", Kind.Double, "Of the last stop", DEGREE, (0, tau)
        )
        self._slides = [self._slide(root, number) for number in range(1, press.law.slides + 1)]
        cams = space.add(root, "Cams", ua.ObjectIds.FolderType)
        self._cams = [variable(space, cams, cam.name, Kind.Boolean, "A cam window") for cam in press.cams]
        self._summary(root)
        self._devices(space.add(root, "Devices", ua.ObjectIds.FolderType))

    def show(self, update: Update) -> None:
        snapshot, offset = update.snapshot, update.wall_offset
        shaft, now = snapshot.shaft, snapshot.time + offset
        time, placed, moving = (
            shaft.time + offset,
            STATUS_CODES[shaft.angle_status],
            STATUS_CODES[shaft.speed_status],
        )
        self._angle.set(shaft.angle % tau * DEGREE.per_si, time, placed)
        self._speed.set(shaft.speed * RPM.per_si, time, moving)
        self._running.set(shaft.running, time, moving)
        self._turn.set(
            shaft.turn, time, placed or (ua.StatusCodes.BadInvalidState if shaft.turn is None else 0)
        )
        for tag, on in zip(self._cams, snapshot.cams, strict=True):
            tag.set(on, time, placed)
        for (position, velocity, acceleration, engaged, measured, deviation, limit), slide in zip(
            self._slides, snapshot.slides, strict=True
        ):
            position.set(slide.position * 1e3, time, placed)
            velocity.set(slide.velocity * 1e3, time, placed)
            acceleration.set(slide.acceleration * 1e3, time, placed)
            engaged.set(slide.engaged, time, placed)
            sampled, judged = slide.measured_time + offset, STATUS_CODES[slide.deviation_status]
            measured.set(slide.measured * 1e3, sampled, STATUS_CODES[slide.measured_status])
            deviation.set(slide.deviation * 1e3, sampled, judged)
            limit.set(slide.limit * 1e3, sampled, judged)
        if stop := snapshot.last_stop:
            self._stop_time.set(stop.duration * MS.per_si, stop.time + offset)
            self._stop_angle.set(stop.angle * DEGREE.per_si, stop.time + offset)
        for tag, read in self._plain:
            value = read(update)
            tag.set(value, now, _NOT_YET if value is None else 0)

    def _add(
        self,
        parent: ua.NodeId,
        name: str,
        kind: ua.VariantType,
        about: str,
        read: Callable[[Update], Any],
        **options: Any,
    ) -> None:
        self._plain.append((variable(self._space, parent, name, kind, about, **options), read))

    def _slide(self, root: ua.NodeId, number: int) -> tuple[Tag, ...]:
        space, law = self._space, self._press.law
        node = space.add(root, f"Slide{number}", EventNotifier=5)
        space.refer(root, ua.ObjectIds.HasNotifier, node)
        _, slope, curvature = law.profile(np.linspace(law.blows[0].pick_up, law.blows[0].release, 200))
        fastest, hardest = np.abs(slope).max() * self._top, np.abs(curvature).max() * self._top**2
        travel, wide = (law.dead_centre, law.rest), 10 * self._press.monitor.tolerance

        def slide(update: Update) -> SlideValues:
            return update.snapshot.slides[number - 1]

        self._counters(node, lambda update: slide(update).counters)
        self._add(
            node,
            "AlarmActive",
            Kind.Boolean,
            "This slide has an active alarm",
            lambda u: _alarmed(u.snapshot, number),
        )
        return (
            variable(space, node, "Position", Kind.Double, "By the law", MM, travel),
            variable(
                space,
                node,
                "Velocity",
                Kind.Double,
                "By the law; negative on approach",
                MM_S,
                (-fastest, fastest),
            ),
            variable(space, node, "Acceleration", Kind.Double, "By the law", MM_S2, (-hardest, hardest)),
            variable(space, node, "Engaged", Kind.Boolean, "A generating point drives the slide"),
            variable(space, node, "MeasuredPosition", Kind.Double, "By the sensor", MM, travel),
            variable(space, node, "Deviation", Kind.Double, "Measured minus model", MM, (-wide, wide)),
            variable(space, node, "Limit", Kind.Double, "Of the deviation at this sample", MM, (0, wide)),
        )

    def _counters(self, parent: ua.NodeId, counters: Callable[[Update], Counters]) -> None:
        node = self._space.add(parent, "Counters")
        self._add(node, "Strokes", Kind.UInt64, "All strokes", lambda update: counters(update).strokes)
        self._add(node, "Good", Kind.UInt64, "Strokes judged good", lambda update: counters(update).good)
        self._add(node, "Bad", Kind.UInt64, "Strokes judged bad", lambda update: counters(update).bad)

    def _summary(self, root: ua.NodeId) -> None:
        add = self._add
        self._counters(root, lambda update: update.snapshot.counters)
        add(
            root,
            "AlarmActive",
            Kind.Boolean,
            "An alarm is active",
            lambda update: update.snapshot.alarm_active,
        )
        add(
            root,
            "WarningActive",
            Kind.Boolean,
            "A warning is active",
            lambda update: update.snapshot.warning_active,
        )
        add(
            root,
            "Heartbeat",
            Kind.UInt32,
            "Rises while the monitor works",
            lambda update: update.sequence % 2**32,
        )
        add(root, "SetUpMode", Kind.Boolean, "Strokes are not judged", lambda update: update.snapshot.set_up)
        add(root, "Job", Kind.String, "The baseline in use", lambda update: update.snapshot.job or "")
        add(root, "Jobs", Kind.String, "The baselines taught", lambda update: list(update.jobs), rank=1)
        add(
            root, "Teaching", Kind.Boolean, "A job is being taught", lambda u: u.snapshot.teaching is not None
        )
        add(
            root,
            "Findings",
            Kind.String,
            "All, largest first",
            lambda u: [f.text for f in u.snapshot.findings],
            rank=1,
        )
        node = self._space.add(root, "Finding")
        for name, kind, nothing in (
            *((text, Kind.String, "") for text in ("Cause", "Text", "Unit")),
            *((place, Kind.UInt16, 0) for place in ("Slide", "Point")),
            *((number, Kind.Double, 0.0) for number in ("Size", "Confidence")),
        ):
            add(
                node,
                name,
                kind,
                "Of the largest finding; empty or 0 without one",
                _of_finding(name.lower(), nothing),
            )

    def _devices(self, folder: ua.NodeId) -> None:
        # By channel, since a port's name may change when a cable moves.
        for channel in self._press.channels:
            node = self._space.add(folder, f"Sensor{channel}" if channel else "Encoder")
            about = f"Of the device that carries the {channel_name(channel)}"
            self._add(node, "Connected", Kind.Boolean, about, _of_device(channel, "connected"))
            self._add(node, "Problem", Kind.String, about, _of_device(channel, "problem"))
            self._add(
                node, "SampleRate", Kind.Double, about, _of_device(channel, "rate"), unit=HERTZ, span=(0, 1e4)
            )
            for count in ("Errors", "Dropped", "Reconnects"):
                self._add(node, count, Kind.UInt64, about, _of_device(channel, count.lower()))


def _alarmed(snapshot: Snapshot, slide: int) -> bool:
    return any(alarm.active and alarm.slide == slide and alarm.level == "alarm" for alarm in snapshot.alarms)


def _of_finding(name: str, nothing: object) -> Callable[[Update], object]:
    return lambda update: (update.snapshot.findings and getattr(update.snapshot.findings[0], name)) or nothing


def _of_device(channel: int, name: str) -> Callable[[Update], object]:
    def read(update: Update) -> object:
        for device in update.devices:
            if channel in device.channels:
                return getattr(device, name)
        return None

    return read
