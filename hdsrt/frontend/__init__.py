"""From multichannel IQ to per-chain pilot observations, and the waveform that goes with it."""
