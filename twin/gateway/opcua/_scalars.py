"""A press's scalar variables, from each update's snapshot."""

import time
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property, partial
from operator import methodcaller
from typing import Any

from asyncua import ua

from drivers import Channel, DeviceStatus, now
from twin.channels import naming
from twin.core import Stroke
from twin.gateway.opcua._quantities import NO_DATA, STATUS_CODES, Ids, Kind, reader, variable, variable_of
from twin.gateway.opcua.stack import Derived, Feed, Space
from twin.messages import Update
from twin.settings import Press
from twin.values import (
    OF_DEVICE,
    OF_GAUGE,
    OF_PRESS,
    OF_SLIDE,
    SlideView,
    Subject,
    Value,
    slide_views,
)

_Shown = tuple[Any, float, int]
"""A value, its time and its status."""


class _Moment:
    """An update, and the subjects of its values, which are made when a value first needs them."""

    def __init__(self, press: Press, update: Update, last_strokes: Mapping[int, Stroke]) -> None:
        self._press, self.update, self._last_strokes = press, update, last_strokes
        self.offset = update.wall_offset
        self.time = update.snapshot.time + self.offset

    @cached_property
    def _slides(self) -> list[SlideView]:
        return slide_views(self._press, self.update.snapshot, self._last_strokes)

    def slide(self, number: int) -> SlideView:
        return self._slides[number - 1]

    def gauge(self, slide: int, number: int) -> Any:
        return self.slide(slide).gauge_views()[number - 1]

    def device(self, channel: Channel) -> DeviceStatus | None:
        return next((each for each in self.update.devices if channel in each.channels), None)

    def cam(self, number: int) -> _Shown:
        snapshot = self.update.snapshot
        shaft = snapshot.shaft
        return snapshot.cams[number], shaft.time + self.offset, STATUS_CODES[shaft.angle_status]


def _derivation(
    value: Value[Subject], pick: Callable[[_Moment], Subject | None]
) -> Callable[[_Moment], _Shown]:
    read, source = reader(value), value.source

    def derive(moment: _Moment) -> _Shown:
        if (subject := pick(moment)) is None:
            return None, moment.time, ua.StatusCodes.BadWaitingForInitialData
        since = moment.time if source is None else source.time(subject) + moment.offset
        if source is not None and (status := source.status(subject)):
            return None, since, STATUS_CODES[status]
        return (shown := read(subject)), since, NO_DATA if shown is None else 0

    def beat(moment: _Moment) -> _Shown:
        """It comes from no sample, and dates from when the monitor handed the update over."""
        return derive(moment)[0], moment.update.sent - now() + time.time(), 0

    return beat if value.name == "heartbeat" else derive


class Scalars:
    def __init__(self, space: Space, press: Press, root: ua.NodeId) -> None:
        self._space, self._press, self._feed = space, press, Feed[_Moment]()
        self._add(root, OF_PRESS, lambda moment: moment.update)
        for number in range(1, press.law.slides + 1):
            node = space.add(root, f"Slide{number}", EventNotifier=5)
            space.refer(root, Ids.HasNotifier, node)
            self._add(node, OF_SLIDE, methodcaller("slide", number))
            for channel in press.gauges_of(number):  # by number, since a name is the user's to change
                gauge = space.add(node, f"Gauge{channel.gauge}")
                self._add(gauge, OF_GAUGE, methodcaller("gauge", number, channel.gauge))
        cams, devices = (space.add(root, folder, Ids.FolderType) for folder in ("Cams", "Devices"))
        for number, cam in enumerate(press.cams):
            tag = partial(Derived, self._feed, methodcaller("cam", number))
            variable(space, cams, cam.name, Kind.Boolean, "A cam window", tag=tag)
        for channel in press.channels:  # not by port, whose name may change when a cable moves
            self._add(space.add(devices, naming(channel).node), OF_DEVICE, methodcaller("device", channel))

    def show(self, update: Update, last_strokes: Mapping[int, Stroke]) -> None:
        self._feed.show(_Moment(self._press, update, last_strokes))

    def _add(
        self, node: ua.NodeId, values: Iterable[Value[Subject]], pick: Callable[[_Moment], Subject | None]
    ) -> None:
        for value in values:
            if value.node:
                tag = partial(Derived, self._feed, _derivation(value, pick))
                variable_of(self._space, node, value, self._press, tag=tag)
