"""Stage 6. Verdicts and alarms: of the slides, the shaft, the devices, and of the monitor's own blindness."""

from twin.core.judgement._alarms import AlarmList
from twin.core.judgement._blindness import BlindWatch
from twin.core.judgement._devices import DeviceWatch
from twin.core.judgement._load import LoadWatch
from twin.core.judgement._rotation import RotationWatch
from twin.core.judgement._slide import SlideWatch, deviation_in_words

__all__ = [
    "AlarmList",
    "BlindWatch",
    "DeviceWatch",
    "LoadWatch",
    "RotationWatch",
    "SlideWatch",
    "deviation_in_words",
]
