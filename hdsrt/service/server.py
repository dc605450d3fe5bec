"""Builds the service from a config, and runs it."""

import gc
from collections.abc import Callable
from dataclasses import asdict, dataclass
from importlib.metadata import version
from threading import Event
from time import monotonic_ns
from typing import TYPE_CHECKING

import structlog

from hdsrt.config import Config
from hdsrt.io import sockets
from hdsrt.io.logs import LimitedLog
from hdsrt.io.wire import ObservationDecoder
from hdsrt.service.assembler import Assembler, capacity_for
from hdsrt.service.http import Health, MetricsServer
from hdsrt.service.intake import Intake
from hdsrt.service.ledger import Ledger
from hdsrt.service.listeners import Listeners, try_endpoint
from hdsrt.service.metrics import Metrics
from hdsrt.service.pipeline import Backlog, run_pipeline
from hdsrt.service.publisher import Publisher
from hdsrt.service.reporter import Reporter
from hdsrt.service.review import warnings_about

if TYPE_CHECKING:
    from hdsrt.estimation.estimator import Estimator

# Longer than a busy machine keeps a sender off its core. Only an incomplete slot waits for it.
DEADLINE_S = 0.05


@dataclass(frozen=True)
class Endpoints:
    """Where a service listens, with the ports that ``*`` or 0 became."""

    observations: str
    updates: str
    metrics: str


def serve(
    config: Config, stop: Event, on_ready: Callable[[Endpoints], object] | None = None
) -> None:
    """Run the service in this thread until ``stop`` is set.

    Args:
        on_ready: called once the estimator is warm and every socket listens.
    """
    array, table, layout = config.array.name, config.service, config.layout()
    log = structlog.get_logger(array=array)
    ledger, health = Ledger(layout.codebook.chains, monotonic_ns()), Health()
    info = {
        "version": version("hdsrt"),
        "codebook": layout.codebook.digest,
        "method": config.estimator.method,
    }
    keys = config.service_keys()
    with config.blame("service", "metrics"):
        pages = MetricsServer(table.metrics, Metrics(array, ledger, info).render, health)
    with pages, Listeners(layout, keys) as listeners:
        with config.blame("service", "updates"):
            updates = sockets.bind(listeners.updates, table.updates)
        # A busy port is reported now, but bound only once warm, or slots would age in the socket.
        with config.blame("service", "observations"):
            try_endpoint(table.observations)
        for warning in warnings_about(config):
            log.warning(warning)
        estimator = config.build_estimator()
        estimator.warm()
        gc.freeze()  # Or a full collection would walk all that start-up made, for many slots' time.
        with config.blame("service", "observations"):
            observations = sockets.bind(listeners.observations, table.observations)
        endpoints = Endpoints(observations, updates, pages.address)

        def announce() -> None:
            log.info("ready", **asdict(endpoints), **info)
            if on_ready is not None:
                on_ready(endpoints)

        _run(config, estimator, listeners, ledger, health, announce, stop)
    log.info("stopped", slots=ledger.slots, rejected=ledger.rejected)


def _run(
    config: Config,
    estimator: "Estimator",
    listeners: Listeners,
    ledger: Ledger,
    health: Health,
    announce: Callable[[], None],
    stop: Event,
) -> None:
    array, table, layout = config.array.name, config.service, config.layout()
    log = LimitedLog(array)
    deadline_s = table.deadline_s or max(DEADLINE_S, 2 * layout.slot_s)
    assembler = Assembler(layout.shape, ledger, int(deadline_s * 1e9), capacity_for(layout))
    decoder = ObservationDecoder(array, layout)
    intake = Intake(listeners.observations, decoder, assembler, ledger, log)
    publisher = Publisher(array, estimator, listeners.updates, assembler, ledger, log)
    reporter = Reporter(array, layout.slot_s, listeners, ledger, health, log)
    reporter.tick(monotonic_ns())
    health.ready = True
    announce()
    backlog = Backlog(int(table.backlog_s * 1e9), monotonic_ns())
    run_pipeline(intake, assembler, backlog, publisher.publish, reporter.tick, stop)
    health.ready = False
    reporter.send_status("stopped", monotonic_ns())
