"""What each output calls a channel, and the unit that people see its readings in."""

from collections.abc import Collection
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
    Quantity.FORCE: Naming(
        "force {0.slide}.{0.gauge}", "force {0.slide}.{0.gauge}", "Gauge{0.slide}_{0.gauge}", "kN", 1e-3
    ),
}


def naming(channel: Channel, among: Collection[Channel] = ()) -> Naming:
    """`among` are the press's channels. A slide's only gauge has the column `force 1`, not `force 1.1`."""
    row = _BY_QUANTITY[channel.quantity]
    label, column, node = (name.format(channel) for name in (row.label, row.column, row.node))
    if channel.gauge == 1 and among and Channel.force(channel.slide or 0, 2) not in among:
        column = f"force {channel.slide}"
    return row._replace(label=label, column=column, node=node)
