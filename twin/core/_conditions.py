"""Which conditions a press can have."""

from twin.core._results import Condition, Kind
from twin.settings import Press

_OF_A_SENSOR = (Kind.DEVIATION, Kind.DEVIATION_WARNING, Kind.DRIFT, Kind.JUMP)
_OF_GAUGES = (Kind.TONNAGE, Kind.FORCE)


def conditions_of(press: Press) -> tuple[Condition, ...]:
    """Every condition that the monitor may raise on this press."""
    devices = dict.fromkeys(press.device_name(channel) for channel in press.channels)
    return (
        *(Condition(kind, slide) for slide in press.sensors for kind in _OF_A_SENSOR),
        *(Condition(kind, slide) for slide in press.rated for kind in _OF_GAUGES),
        *(Condition(Kind.NOT_JUDGING, slide) for slide in press.watched),
        *(Condition(Kind.DEVICE_LOST, device=device) for device in devices),
        *(Condition(kind) for kind in Kind if kind not in (*_OF_A_SENSOR, *_OF_GAUGES, Kind.DEVICE_LOST)),
    )
