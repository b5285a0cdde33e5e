"""Force gauges: each one's share of its slide's force, its drift, and a load for a press without physics."""

from math import copysign, tau

import numpy as np

from kinematics import Flags, Floats

_DRIFT_PERIOD = 1200.0  # seconds, about: a gauge's zero follows the frame's temperature
_LOAD = 0.6  # of the rated force
_SPRING_BACK = 0.15  # of the forming stroke


def share(rank: int, gauges: int, imbalance: float) -> float:
    """The first gauge bears `imbalance` more than an even share, and the last as much less."""
    return (1 + imbalance * (1 - 2 * rank / (gauges - 1))) / gauges if gauges > 1 else 1.0


def drift(times: Floats, seed: int, channel: int) -> Floats:
    """A slow swing between −1 and 1 that starts at zero, at a pace and in a direction of the gauge's own."""
    pace = (seed + channel) * 0.618034 % 1 - 0.5  # steps of the golden ratio never repeat
    return np.sin(times * ((copysign(1, pace) + pace) * tau / _DRIFT_PERIOD))


def drawn_load(height: Floats, approaching: Flags) -> Floats:
    """As a share of the rated force, at heights above dead centre that are shares of the forming stroke."""
    rising = np.sqrt(np.clip(1 - height, 0, 1))
    return _LOAD * np.where(approaching, rising, np.clip(1 - height / _SPRING_BACK, 0, 1))
