"""Which conditions a press can have."""

from twin.core._results import Condition, Kind
from twin.settings import Press

_OF_A_SLIDE = (Kind.DEVIATION, Kind.DEVIATION_WARNING, Kind.DRIFT)


def conditions_of(press: Press) -> tuple[Condition, ...]:
    """Every condition that the monitor may raise on this press."""
    devices = dict.fromkeys(press.device_name(channel) for channel in press.channels)
    return (
        *(Condition(kind, slide) for slide in press.sensors for kind in _OF_A_SLIDE),
        *(Condition(Kind.NOT_JUDGING, slide) for slide in press.sensors),
        *(Condition(Kind.DEVICE_LOST, device=device) for device in devices),
        *(Condition(kind) for kind in Kind if kind not in (*_OF_A_SLIDE, Kind.DEVICE_LOST)),
    )
