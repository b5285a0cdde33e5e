"""From strokes' residuals to the fault that explains them."""

from twin.core._results import Finding, Stroke
from twin.settings import Press


class Diagnosis:
    def __init__(self, press: Press) -> None:
        self.findings: tuple[Finding, ...] = ()
        """The faults present now, largest first."""

    def add(self, stroke: Stroke) -> None:
        """Take the next stroke, in order of completion."""

    def restart(self) -> None:
        """Forget the recent strokes, because what they were compared with has changed."""

    def seen(self) -> tuple[Finding, ...]:
        """Every fault that lasted at some time, largest first."""
        return self.findings
