"""Equidistants to spherical cycloids, after Dolchinkov and Georgieva."""

from kinematics.curves._track import Track

__all__ = ["Track"]
