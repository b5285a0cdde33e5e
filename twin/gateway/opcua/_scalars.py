"""A press's scalar variables, from each update's snapshot."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, Generic

from asyncua import ua

from twin.channels import naming
from twin.core import Stroke
from twin.gateway.opcua._quantities import NO_DATA, STATUS_CODES, Ids, Kind, reader, variable, variable_of
from twin.gateway.opcua.stack import Space, Tag
from twin.messages import Update
from twin.settings import Press
from twin.values import OF_DEVICE, OF_GAUGE, OF_PRESS, OF_SLIDE, Source, Subject, Value, slide_views


class _Variables(Generic[Subject]):
    """Those of one press, slide, gauge or device. Status and time are worked out once for each source."""

    def __init__(self, space: Space, node: ua.NodeId, values: Iterable[Value[Subject]], press: Press) -> None:
        self._tags: dict[Source[Subject] | None, list[tuple[Callable[[Subject], Any], Tag]]] = {}
        for value in values:
            if value.node:
                tag = variable_of(space, node, value, press)
                self._tags.setdefault(value.source, []).append((reader(value), tag))

    def show(self, subject: Subject | None, now: float, wall_offset: float) -> None:
        for source, tags in self._tags.items():
            time, status = now, 0
            if subject is None:
                status = ua.StatusCodes.BadWaitingForInitialData
            elif source is not None:
                time, status = source.time(subject) + wall_offset, STATUS_CODES[source.status(subject)]
            for read, tag in tags:
                shown = None if subject is None or status else read(subject)
                tag.set(shown, time, status or NO_DATA if shown is None else 0)


class Scalars:
    def __init__(self, space: Space, press: Press, root: ua.NodeId) -> None:
        self._press, self._of_press = press, _Variables(space, root, OF_PRESS, press)
        self._slides, self._gauges = [], {}
        for number in range(1, press.law.slides + 1):
            node = space.add(root, f"Slide{number}", EventNotifier=5)
            space.refer(root, Ids.HasNotifier, node)
            self._slides.append(_Variables(space, node, OF_SLIDE, press))
            for channel in press.gauges_of(number):  # by number, since a name is the user's to change
                gauge = space.add(node, f"Gauge{channel.gauge}")
                self._gauges[number, channel.gauge] = _Variables(space, gauge, OF_GAUGE, press)
        cams, devices = (space.add(root, folder, Ids.FolderType) for folder in ("Cams", "Devices"))
        self._cams = [variable(space, cams, cam.name, Kind.Boolean, "A cam window") for cam in press.cams]
        self._devices = {}
        for channel in press.channels:  # not by port, whose name may change when a cable moves
            node = space.add(devices, naming(channel).node)
            self._devices[channel] = _Variables(space, node, OF_DEVICE, press)

    def show(self, update: Update, last_strokes: Mapping[int, Stroke]) -> None:
        snapshot, offset = update.snapshot, update.wall_offset
        shaft, now = snapshot.shaft, snapshot.time + offset
        self._of_press.show(update, now, offset)
        for slide, view in zip(self._slides, slide_views(self._press, snapshot, last_strokes), strict=True):
            slide.show(view, now, offset)
            for gauge in view.gauge_views():
                self._gauges[view.values.slide, gauge.number].show(gauge, now, offset)
        for tag, on in zip(self._cams, snapshot.cams, strict=True):
            tag.set(on, shaft.time + offset, STATUS_CODES[shaft.angle_status])
        carriers = {channel: device for device in update.devices for channel in device.channels}
        for channel, variables in self._devices.items():
            variables.show(carriers.get(channel), now, offset)
