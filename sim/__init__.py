"""A simulated press, its faults, and emulators of its devices."""
