"""What the `hypotwin design` commands read, print and write. The mathematics is in `kinematics`."""

from twin.design._examples import file_or_example
from twin.design._output import Result, blaming, write

__all__ = ["Result", "blaming", "file_or_example", "write"]
