"""The flight recorder, and reading what it wrote."""

from twin.recording._batches import joined, shifted, span_of
from twin.recording._codec import Entry
from twin.recording._reader import Recording, is_recording
from twin.recording._recorder import Recorder

__all__ = ["Entry", "Recorder", "Recording", "is_recording", "joined", "shifted", "span_of"]
