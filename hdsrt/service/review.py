"""Looks a config over before it runs."""

from collections.abc import Callable

from hdsrt.config import Config
from hdsrt.errors import InputError
from hdsrt.service.beams import build_bank, build_loop
from hdsrt.service.memory import check_memory
from hdsrt.transport import sockets

_DRIVER_KEYS = {"service_public", "driver_secret"}


def check_config(config: Config) -> list[str]:
    """Build all that the config describes, and return a summary; or raise every problem at once."""
    needed_bytes = check_memory(config)
    layout, given = config.layout(), config.security.model_fields_set
    steps: list[Callable[[], object]] = [
        lambda: build_loop(config, build_bank(config)),
        config.build_driver,
    ]
    # A file may be for the service's machine alone, or for the driver's.
    if given - _DRIVER_KEYS:
        steps.append(config.service_keys)
    if given & _DRIVER_KEYS:
        steps.append(config.driver_keys)
    problems = []
    for step in steps:
        try:
            step()
        except InputError as error:
            problems.append(str(error))
    if problems:
        raise InputError("\n".join(problems))

    codebook, panel, table = layout.codebook, layout.codebook.panel, config.service
    return [
        f"array      {config.array.name}: {panel.description}, codebook {codebook.digest}",
        f"geometry   {panel.identity}",
        f"slot       {codebook.pilots} pilots, {codebook.chains} chains, {layout.symbols} symbols, "
        f"every {layout.slot_s * 1e3:g} ms",
        f"estimator  {config.estimator.method}, paths {config.estimator.paths}",
        f"beams      {'adaptive' if config.beams.adaptive else 'fixed'}",
        f"memory     about {needed_bytes / 1e9:.1f} GB for the service",
        f"driver     {config.driver.kind}",
        f"service    observations {table.observations}, updates {table.updates}, "
        f"metrics {table.metrics}",
    ]


def warnings_about(config: Config) -> list[str]:
    """What is allowed in this config, but that its operator should know."""
    table, exposed = config.service, []
    if config.security.service_secret is None:
        fix = "Add a [security] table; see `hdsrt keygen --help`."
        exposed = [
            (endpoint, harm, fix)
            for endpoint, harm in (
                (table.observations, "inject observations"),
                (table.updates, "read the angles"),
            )
            if not sockets.is_loopback(sockets.host_of(endpoint))
        ]
    if not sockets.is_loopback(sockets.split_address(table.metrics)[0]):
        exposed.append((table.metrics, "read the metrics and angles", "Use a firewall."))
    warnings = [
        f"INSECURE: {where} is open beyond loopback, and anyone who reaches it can {harm}. {fix}"
        for where, harm, fix in exposed
    ]
    calibration = config.calibration()
    if calibration is not None and (staleness := calibration.staleness()):
        warnings.append(staleness)
    return warnings
