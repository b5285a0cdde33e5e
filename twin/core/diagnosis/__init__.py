"""Stage 6. From strokes' residuals to the fault that explains them."""

from twin.core.diagnosis._diagnosis import Diagnosis

__all__ = ["Diagnosis"]
