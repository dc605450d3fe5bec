"""What the drivers of real radios share: beam switching, IQ streams and chain calibration."""
