"""Recordings in SigMF: slots as one stream with a channel per chain, and all that reads them."""

from hdsrt.formats.recording.datasets import is_recording
from hdsrt.formats.recording.reader import Recording
from hdsrt.formats.recording.writer import Recorder

__all__ = ["Recorder", "Recording", "is_recording"]
