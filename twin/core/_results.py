"""What the core gives back. SI units throughout; times are on the samples' own axis."""

import math
from dataclasses import dataclass, field
from enum import IntEnum, StrEnum

import numpy as np
from numpy.typing import NDArray

from kinematics import Flags, Floats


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
    """Whether the deviation tells about the slide: it is over its limit, or that is at most doubled."""


class Verdict(StrEnum):
    GOOD = "good"
    BAD = "bad"
    NOT_JUDGED = "not-judged"


class Reason(StrEnum):
    """Why a stroke was not judged, or why there are no strokes to judge."""

    NO_SENSOR = "no-sensor"
    SET_UP = "set-up"
    NO_READINGS = "no-readings"
    FROZEN = "frozen"
    DEAD_CENTRE_UNSEEN = "dead-centre-unseen"
    TOO_FEW_SAMPLES = "too-few-samples"
    POOR_TIMING = "poor-timing"
    NOISY = "noisy"
    AT_THE_LIMIT = "at-the-limit"
    NO_INDEX = "no-index"
    TURN_UNKNOWN = "turn-unknown"
    ANGLE_UNKNOWN = "angle-unknown"
    ENCODER_STANDS = "encoder-stands"
    NO_FORWARD_STROKE = "no-forward-stroke"

    @property
    def text(self) -> str:
        """What is wrong, as a clause."""
        return _REASONS[self][0]

    @property
    def advice(self) -> str:
        """What to do about it, as a clause."""
        return _REASONS[self][1]


_REASONS = {
    Reason.NO_SENSOR: ("the slide has no sensor", "add a [[sensor]] for it"),
    Reason.SET_UP: ("set-up mode is on", "leave set-up mode"),
    Reason.NO_READINGS: ("the sensor gives no valid reading", "check its range, aim and cable"),
    Reason.FROZEN: (
        "the reading does not change while the slide should move",
        "check that the slide moves, and that the sensor's value is updated",
    ),
    Reason.DEAD_CENTRE_UNSEEN: (
        "the dead centre was not measured",
        "mount the sensor so that its range covers the dead centre, and look for gaps in its data",
    ),
    Reason.TOO_FEW_SAMPLES: (
        "too few samples lie near the dead centre",
        "sample faster, or shorten the controller's scan",
    ),
    Reason.POOR_TIMING: (
        "the samples' timing is too uncertain",
        "read angle and position in one request, or use a faster line",
    ),
    Reason.NOISY: (
        "the readings scatter too much near the dead centre",
        "check the sensor's mounting and shielding, or teach the job",
    ),
    Reason.AT_THE_LIMIT: (
        "the dead centre is over its limit, but by less than its uncertainty",
        "check the parts and the slide's setting",
    ),
    Reason.NO_INDEX: ("the encoder has not seen its index", "check the index channel and its wiring"),
    Reason.TURN_UNKNOWN: (
        "the turn of the pattern is unknown",
        "set the turn, or find the zeros with hypotwin calibrate",
    ),
    Reason.ANGLE_UNKNOWN: (
        "the encoder's readings jump or come too seldom",
        "check its cable and counts per turn, and sample faster",
    ),
    Reason.ENCODER_STANDS: (
        "a slide moves while the encoder stands still",
        "check the encoder's coupling, and that its value is updated",
    ),
    Reason.NO_FORWARD_STROKE: (
        "the shaft turns without making a forward stroke",
        "check the encoder's direction, or use set-up mode for inching",
    ),
}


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
    """The deviation of largest size, with its sign."""
    rms: float
    """Of the deviation while the slide is driven."""
    angle_sigma: float
    """The mean uncertainty of the main shaft's angle, timing aside."""
    time_sigma: float
    """The mean uncertainty of the sensor's time against the encoder's."""
    trace: Trace | None
    """None where the slide gave no sample."""
    dead_centre_sigma: float = math.inf
    """The uncertainty of `dead_centre_deviation`; infinite where samples were too few to tell."""
    detectable_shift: float = math.nan
    """The smallest change of dead centre that would have made it bad; NaN where that was not measured."""
    reason: Reason | None = None
    """Why it was not judged; None if it was."""


class Level(StrEnum):
    WARNING = "warning"
    ALARM = "alarm"


class Kind(StrEnum):
    DEVIATION = "deviation"
    DEVIATION_WARNING = "deviation-warning"
    DRIFT = "drift"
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
        return Level.WARNING if self in (Kind.DEVIATION_WARNING, Kind.DRIFT, Kind.OVERLOAD) else Level.ALARM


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
        return self.condition.kind.level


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


@dataclass(frozen=True, slots=True)
class Stop:
    """One braking of the main shaft, from running to standstill."""

    time: float
    speed: float
    duration: float
    angle: float


@dataclass(slots=True)
class Results:
    """All that happened since the last results, up to the time `until`."""

    until: float
    shaft: ShaftTrack | None = None
    slides: list[SlideTrack] = field(default_factory=list)
    strokes: list[Stroke] = field(default_factory=list)
    events: list[AlarmEvent] = field(default_factory=list)
    stops: list[Stop] = field(default_factory=list)
