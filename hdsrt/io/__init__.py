"""Files, wire messages, sockets and the driver interface."""
