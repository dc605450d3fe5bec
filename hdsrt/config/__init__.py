"""The config file of ``serve``, ``drive`` and ``check``; see docs/reference/configuration.md."""

from hdsrt.config.config import Config
from hdsrt.config.loading import load_config, parse_config

__all__ = ["Config", "load_config", "parse_config"]
