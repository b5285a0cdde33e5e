"""What an emulated device measures."""

from typing import Protocol

from kinematics import Floats


class Plant(Protocol):
    """A machine whose shaft and slides can be read at any recent time, in seconds since it started.

    Safe to call from several threads. Times may lie up to two seconds behind the latest one asked for.
    """

    def reading(self, channel: int, times: Floats) -> Floats:
        """What a device on `channel` would see, before its own quantisation.

        For the encoder: unwrapped radians. For a sensor: metres. For a gauge: newtons. Noise is included.
        The mounting's zero and direction are already in it.
        """
