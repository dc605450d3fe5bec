"""Messages and the sockets that carry them, between drivers, the service and subscribers."""
