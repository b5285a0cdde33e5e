"""The child process that serves OPC UA, the page and the metrics, so that no client can delay the monitor."""
