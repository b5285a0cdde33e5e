"""What each output calls a channel, and the unit that people see its readings in."""

from math import pi
from typing import NamedTuple

from drivers import Channel, Quantity


class Naming(NamedTuple):
    label: str
    """In metrics, in a baseline's geometry and in what `probe` prints."""
    column: str
    """In a log."""
    node: str
    """In OPC UA."""
    unit: str
    per_si: float

    @property
    def header(self) -> str:
        return f"{self.column} ({self.unit})"


_BY_QUANTITY = {
    Quantity.ANGLE: Naming("encoder", "angle", "Encoder", "deg", 180 / pi),
    Quantity.POSITION: Naming("slide {0.slide}", "slide {0.slide}", "Sensor{0.slide}", "mm", 1e3),
}


def naming(channel: Channel) -> Naming:
    row = _BY_QUANTITY[channel.quantity]
    label, column, node = (name.format(channel) for name in (row.label, row.column, row.node))
    return row._replace(label=label, column=column, node=node)
