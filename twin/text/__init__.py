"""Text as people save it. Delimited tables are in `twin.text.tables`, which loads NumPy."""

from twin.text._files import detect_encoding, printable, read_text, write_text

__all__ = [
    "detect_encoding",
    "printable",
    "read_text",
    "write_text",
]
