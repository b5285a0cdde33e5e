"""Limits on which the stages, and those who act on their results, must agree."""

STANDSTILL = 0.1
"""rad/s. The least speed that counts as motion: above what a flickering count of 12 bits makes."""
CRAWL = 1.0
"""rad/s. Slower, the model may move only because the encoder flickers, or stand because it has stuck."""
TIME_TO_CONNECT = 3.0
"""Seconds that a device gets after a start, before it counts as lost."""
