"""Stage 7. From strokes' residuals to the fault that explains them."""

from twin.core.diagnosis._diagnosis import Diagnosis
from twin.core.diagnosis._findings import Findings, Slide

__all__ = ["Diagnosis", "Findings", "Slide"]
