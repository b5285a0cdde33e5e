"""What the core gives back. SI units throughout; times are on the samples' own axis."""

import math
from dataclasses import dataclass
from enum import IntEnum, StrEnum

import numpy as np
from numpy.typing import NDArray

from kinematics import Flags, Floats
from twin.core._reasons import Reason

DEAD_CENTRE_SIGMAS = 4.0
"""By so many a dead centre must pass its limit to be bad. A good one is as far from twice the limit."""


class Status(IntEnum):
    """How far a value can be trusted. Whatever is not GOOD has no number to show, and is NaN."""

    GOOD = 0
    WAITING = 1
    """Nothing has arrived yet."""
    LOST = 2
    """A device it depends on is silent, or its data has a gap here."""
    FLAGGED = 3
    """The device flagged the reading, or the reading is implausible."""
    UNREFERENCED = 4
    """The encoder has not seen its index, or the turn of the pattern is unknown."""
    NO_SENSOR = 5


@dataclass(frozen=True, slots=True)
class ShaftTrack:
    """The main shaft at each encoder sample. `angle` lies within the law's period."""

    time: Floats
    angle: Floats
    speed: Floats
    acceleration: Floats
    status: NDArray[np.uint8]


@dataclass(frozen=True, slots=True)
class SlideTrack:
    """One slide at each of its sensor's samples. `status` is the deviation's."""

    slide: int
    time: Floats
    measured: Floats
    position: Floats
    """The model's."""
    deviation: Floats
    """Measured minus model, and minus the baseline's residual where there is one."""
    limit: Floats
    engaged: Flags
    status: NDArray[np.uint8]
    conclusive: Flags
    """Whether the deviation tells about the slide: it is over its limit, or that is at most tripled."""


@dataclass(frozen=True, slots=True)
class ForceTrack:
    """The sum of one slide's gauges, with their zeros taken off, at each sample of its first gauge."""

    slide: int
    time: Floats
    force: Floats
    status: NDArray[np.uint8]


class Verdict(StrEnum):
    GOOD = "good"
    BAD = "bad"
    NOT_JUDGED = "not-judged"


@dataclass(frozen=True, slots=True)
class Trace:
    """One stroke, averaged in bins of shaft angle. Bins without a sample have `count` 0 and hold NaN.

    The measured position is `model + expected + deviation`.
    """

    angle: Floats
    """Each bin's middle, from the dead centre. Bins are narrow while the slide is driven, wide at rest."""
    model: Floats
    expected: Floats
    """The baseline's residual; zero without one."""
    deviation: Floats
    spread: Floats
    """The standard deviation of the samples within each bin."""
    limit: Floats
    speed: Floats
    """The main shaft's."""
    count: Floats


@dataclass(frozen=True, slots=True)
class WorkCurve:
    """One stroke in bins of shaft angle that are narrow where the work is done. What is not known is NaN."""

    angle: Floats
    """Each bin's middle, from the dead centre."""
    model: Floats
    residual: Floats
    """The measured position less the model's, whatever baseline is in use."""
    force: Floats
    lowest_force: Floats
    highest_force: Floats
    """The envelope that the force had to keep within."""


@dataclass(frozen=True, slots=True)
class Stroke:
    """One blow of one slide. What could not be measured is NaN."""

    slide: int
    point: int
    blow: int
    """Index into `law.blows`."""
    number: int
    """The slide's stroke counter, this one included."""
    time: float
    """When the shaft passed the dead centre."""
    end: float
    """When the stroke was complete. Strokes come in this order."""
    verdict: Verdict
    speed: float
    """The main shaft's, at dead centre."""
    forming_speed: float
    """The slide's speed at the start of forming; NaN without a `forming_stroke`."""
    dead_centre: float
    """The measured position."""
    dead_centre_deviation: float
    dead_centre_angle: float
    """How far after the model's dead centre the measured one came."""
    peak: float
    """The conclusive deviation of largest size, with its sign."""
    rms: float
    """While the slide is driven. A deviation that is not conclusive counts as zero."""
    angle_sigma: float
    """The mean uncertainty of the main shaft's angle, timing aside."""
    time_sigma: float
    """The mean uncertainty of the sensor's time against the encoder's."""
    trace: Trace | None
    """None where the slide gave no sample."""
    dead_centre_sigma: float = math.inf
    """The uncertainty of `dead_centre_deviation`; infinite where that was not measured."""
    detectable_shift: float = math.nan
    """The smallest change of dead centre that would have made it bad; NaN where that was not measured."""
    reason: Reason | None = None
    """Why it was not judged; None if it was."""
    curve: WorkCurve | None = None
    """None where neither sensor nor gauges gave a sample."""
    peak_force: float = math.nan
    reverse_force: float = math.nan
    """The largest pull, as a positive number."""
    work: float = math.nan
    gauge_peaks: tuple[float, ...] = ()
    """In the order of `Press.gauges_of`."""
    balance: float = math.nan
    """The largest share by which a gauge bore more than its part of the peak; NaN with one gauge."""
    detectable_force: float = math.nan
    """The smallest rise of the peak force that would have made it bad."""
    stiffness: float = math.nan
    """Of the press, from force and deviation together, over the last strokes."""
    play: float = math.nan
    """Likewise; NaN too where the slide never crosses its play."""
    entry_speed: float = math.nan
    """The main shaft's before the work, which slows it."""
    rebound: float = math.nan
    """The lowest that any sample lay against the law, from the work on."""


class Level(StrEnum):
    WARNING = "warning"
    ALARM = "alarm"


class Kind(StrEnum):
    DEVIATION = "deviation"
    DEVIATION_WARNING = "deviation-warning"
    DRIFT = "drift"
    JUMP = "jump"
    TONNAGE = "tonnage"
    FORCE = "force"
    NOT_JUDGING = "not-judging"
    DEVICE_LOST = "device-lost"
    OVERSPEED = "overspeed"
    UNDERSPEED = "underspeed"
    REVERSE_ROTATION = "reverse-rotation"
    STOPPING = "stopping"
    STOP_FAILED = "stop-failed"
    STORAGE = "storage"
    OVERLOAD = "overload"
    MONITOR_FAILED = "monitor-failed"

    @property
    def level(self) -> Level:
        warnings = (Kind.DEVIATION_WARNING, Kind.DRIFT, Kind.JUMP, Kind.OVERLOAD)
        return Level.WARNING if self in warnings else Level.ALARM


@dataclass(frozen=True, slots=True)
class Condition:
    """Something that can go wrong: a kind, with the slide or the device it concerns."""

    kind: Kind
    slide: int | None = None
    device: str | None = None

    @property
    def key(self) -> str:
        """A name that is the same in every run, such as "deviation/3"."""
        place = self.device if self.device is not None else self.slide
        return str(self.kind) if place is None else f"{self.kind}/{place}"


@dataclass(frozen=True, slots=True)
class Alarm:
    """One occurrence of a condition. It stays listed until it is both inactive and acknowledged."""

    id: int
    """Rises with each occurrence on this press, across restarts."""
    condition: Condition
    time: float
    """When it was raised."""
    message: str
    value: float | None = None
    """What was measured against `limit`, signed, where the condition has a number."""
    limit: float | None = None
    cause: str = ""
    """The diagnosis in words, once there is one."""
    active: bool = True
    acknowledged: bool = False

    @property
    def kind(self) -> Kind:
        return self.condition.kind

    @property
    def slide(self) -> int | None:
        return self.condition.slide

    @property
    def level(self) -> Level:
        """A jump has a limit only if it reached the press file's `jump`, which makes it an alarm."""
        return Level.ALARM if self.kind is Kind.JUMP and self.limit is not None else self.kind.level


class Change(StrEnum):
    RAISED = "raised"
    DIAGNOSED = "diagnosed"
    ACKNOWLEDGED = "acknowledged"
    CLEARED = "cleared"


@dataclass(frozen=True, slots=True)
class AlarmEvent:
    """A change to an alarm, with the alarm as it stands afterwards."""

    time: float
    change: Change
    alarm: Alarm
    user: str = ""
    comment: str = ""


@dataclass(frozen=True, slots=True)
class Finding:
    """A diagnosed fault. `size` is in `unit` (mm, %, ms or deg), since it is for people to read."""

    cause: str
    slide: int | None
    point: int | None
    size: float
    unit: str
    confidence: float
    """From 0 to 1."""
    effect: float
    """The largest deviation it causes, in metres: findings are ordered by this."""
    text: str
    slides: tuple[int, ...]
    """Every slide on which it shows."""
    also: tuple[str, ...] = ()
    """Other causes that the data cannot tell from this one."""


@dataclass(frozen=True, slots=True)
class Stop:
    """One braking of the main shaft, from running to standstill."""

    time: float
    speed: float
    duration: float
    angle: float
