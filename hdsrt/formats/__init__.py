"""The files that hdsrt reads and writes: captures, recordings, tables and calibrations."""
