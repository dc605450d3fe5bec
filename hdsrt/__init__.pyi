"""The public interface. A name that a release has listed here stays for good."""

from .control.proposal import Proposal as Proposal
from .driver.interface import Driver as Driver
from .driver.interface import DriverOptions as DriverOptions
from .driver.interface import Slot as Slot
from .errors import InputError as InputError
from .estimation.estimator import Estimator as Estimator
from .estimation.results import Estimate as Estimate
from .estimation.results import Path as Path
from .estimation.results import Track as Track
from .estimation.spectrum import Spectrum as Spectrum
from .formats.capture import open_capture as open_capture
from .formats.capture import read_codebook as read_codebook
from .formats.capture import write_codebook as write_codebook
from .model.architectures import generate_codebook as generate_codebook
from .model.beams import beam_codes as beam_codes
from .model.beams import beam_weights as beam_weights
from .model.bounds import digital_bound_deg as digital_bound_deg
from .model.bounds import hybrid_bound_deg as hybrid_bound_deg
from .model.bounds import wideband_bound as wideband_bound
from .model.codebook import Codebook as Codebook
from .model.directions import FieldOfView as FieldOfView
from .model.geometry import Panel as Panel
from .model.layout import Layout as Layout
from .model.measured.array import MeasuredArray as MeasuredArray
from .model.measured.array import beam_codebook as beam_codebook
from .model.measured.pattern import Pattern as Pattern
from .model.positions import Positions as Positions
from .model.scene import Scene as Scene
from .simulation.channel import Receiver as Receiver
from .simulation.scenes import random_scene as random_scene
from .simulation.scenes import scene_at as scene_at
from .transport.client import Subscriber as Subscriber
from .transport.keys import ClientKeys as ClientKeys
from .transport.wire import Update as Update

__version__: str
