"""A two-sided CUSUM on the dead centre of one slide under one blow."""

import math


class Drift:
    """Sums what each stroke's shift has beyond a slack of half the drift size, or of the noise if larger."""

    def __init__(self, size: float) -> None:
        self._size = size
        self.high = self.low = 0.0
        """In units of the slack. The warning starts at 1.5 and ends at 0."""

    @property
    def calm(self) -> bool:
        return self.high == self.low == 0

    def add(self, shift: float, sigma: float) -> bool:
        """Whether the shift has now lasted. One wild stroke alone is never enough."""
        if not math.isfinite(shift + sigma):
            return False
        relative = shift / max(self._size / 2, 2.5 * sigma)
        self.high = min(max(self.high + min(relative - 1, 1.25), 0.0), 3.0)
        self.low = min(max(self.low + min(-relative - 1, 1.25), 0.0), 3.0)
        return max(self.high, self.low) >= 1.5
