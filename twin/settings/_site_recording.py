"""The `[recording]` table of a site file."""

from pydantic import StrictBool

from drivers import Options


class RecordingSettings(Options):
    enabled: StrictBool = True
