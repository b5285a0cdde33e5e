"""A two-sided CUSUM on the dead centre of one slide under one blow."""

import math

_SLACK_SIGMAS = 2.5  # noise alone must then reach five sigmas on two strokes running
_LARGEST_STEP, _WARNING, _CEILING = 1.25, 1.5, 3.0  # so it takes two strokes to warn, and few to recover


class Drift:
    """Sums what each stroke's shift has beyond a slack of half the drift size, or of the noise if larger."""

    def __init__(self, size: float) -> None:
        self._size = size
        self.high = self.low = 0.0
        """In units of the slack."""

    @property
    def calm(self) -> bool:
        return self.high == self.low == 0

    def add(self, shift: float, sigma: float, least_slack: float) -> bool:
        """Whether the shift has now lasted. One wild stroke alone is never enough."""
        if not math.isfinite(shift + sigma):
            return False
        relative = shift / max(self._size / 2, _SLACK_SIGMAS * sigma, least_slack)
        self.high = min(max(self.high + min(relative - 1, _LARGEST_STEP), 0.0), _CEILING)
        self.low = min(max(self.low + min(-relative - 1, _LARGEST_STEP), 0.0), _CEILING)
        return max(self.high, self.low) >= _WARNING
