"""What the core is fed. A recording holds exactly this, so that it replays to the same results."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from drivers import DeviceStatus, Samples
from twin.core._results import Condition

if TYPE_CHECKING:
    from twin.core._baseline import Baseline


@dataclass(frozen=True)
class Acknowledge:
    """Acknowledge the alarm with this id, or every alarm."""

    alarm: int | None = None
    user: str = ""
    comment: str = ""


@dataclass(frozen=True)
class ResetCounters:
    pass


@dataclass(frozen=True)
class SetTurn:
    """Say which turn of the pattern the encoder is in now, counted from 0."""

    turn: int


@dataclass(frozen=True)
class SetUp:
    """Enter or leave set-up mode, in which strokes are not judged and slides raise no alarm."""

    on: bool


@dataclass(frozen=True)
class UseBaseline:
    baseline: "Baseline | None"


@dataclass(frozen=True)
class Report:
    """A condition that only the runtime can see, such as a full disk, began or ended."""

    condition: Condition
    active: bool
    message: str = ""


Instruction = Acknowledge | ResetCounters | SetTurn | SetUp | UseBaseline | Report


@dataclass(frozen=True)
class Batch:
    """Samples of any channels, cut anywhere, and instructions to follow once they are in.

    `now` is the present on the samples' axis. Without it no channel is ever taken for silent,
    and the core waits for each.
    """

    samples: Sequence[Samples] = ()
    now: float | None = None
    devices: Sequence[DeviceStatus] = ()
    instructions: Sequence[Instruction] = ()
