"""Stage 7. From strokes' residuals to the fault that explains them."""

from twin.core.diagnosis._diagnosis import Diagnosis
from twin.core.diagnosis._findings import Findings, Slide
from twin.core.diagnosis._signatures import DEFLECTION
from twin.core.diagnosis._words import finding

__all__ = ["DEFLECTION", "Diagnosis", "Findings", "Slide", "finding"]
