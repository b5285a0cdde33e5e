"""The twin of a press: settings, monitor, runtime and servers."""
