"""Recordings in SigMF: slots as one stream with a channel per chain, and all that reads them."""

from hdsrt.io.recording.metadata import is_recording
from hdsrt.io.recording.reader import Recording
from hdsrt.io.recording.writer import Recorder

__all__ = ["Recorder", "Recording", "is_recording"]
