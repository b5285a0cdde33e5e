"""Stage 7. Strokes of a healthy press become the baseline that later strokes are compared with."""

from twin.core.teaching._teacher import Teacher, TeachIn

__all__ = ["TeachIn", "Teacher"]
