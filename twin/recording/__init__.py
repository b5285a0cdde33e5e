"""The flight recorder, and reading what it wrote."""

from twin.recording._reader import Recording, is_recording
from twin.recording._recorder import Recorder

__all__ = ["Recorder", "Recording", "is_recording"]
