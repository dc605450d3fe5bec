"""Builds the service from a config, and runs it."""

import gc
from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import asdict, dataclass
from threading import Event
from time import monotonic_ns

import structlog

from hdsrt import __version__
from hdsrt.config import Config
from hdsrt.process.logs import LimitedLog
from hdsrt.service.assembler import Assembler, capacity_for
from hdsrt.service.beams import build_bank, build_loop
from hdsrt.service.intake import Intake
from hdsrt.service.ledger import Ledger
from hdsrt.service.listeners import Listeners, try_endpoint
from hdsrt.service.metrics import Metrics
from hdsrt.service.outlet import Outlet
from hdsrt.service.pages import Pages
from hdsrt.service.pipeline import Pipeline
from hdsrt.service.proposer import Proposer
from hdsrt.service.publisher import Publisher
from hdsrt.service.reporter import Reporter
from hdsrt.service.review import warnings_about
from hdsrt.service.spectra import Spectra
from hdsrt.transport import sockets
from hdsrt.transport.http import PageServer
from hdsrt.transport.wire import ObservationDecoder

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
    info = {
        "version": __version__,
        "codebook": layout.codebook.digest,
        "method": config.estimator.method,
    }
    ledger = Ledger(layout.codebook.chains, monotonic_ns())
    pages = Pages(Metrics(array, ledger, info).render)
    keys = config.service_keys()
    with config.blame("service", "metrics"):
        web = PageServer(table.metrics, pages.answer)
    # Adaptive beams and spectra each have at most one job, and a thread starts only when needed.
    with web, Listeners(layout, keys) as listeners, ThreadPoolExecutor(2, "worker") as worker:
        with config.blame("service", "updates"):
            updates = sockets.bind(listeners.updates, table.updates)
        # A busy port is reported now, but bound only once warm, or slots would age in the socket.
        with config.blame("service", "observations"):
            try_endpoint(table.observations)
        for warning in warnings_about(config):
            log.warning(warning)
        pipeline = _build_pipeline(config, listeners, ledger, pages, worker)
        gc.freeze()  # Or a full collection would walk all that start-up made, for many slots' time.
        with config.blame("service", "observations"):
            observations = sockets.bind(listeners.observations, table.observations)
        endpoints = Endpoints(observations, updates, web.address)
        if on_ready is not None:
            on_ready(endpoints)
        log.info("ready", **asdict(endpoints), **info)
        pipeline.run(stop)
    log.info("stopped", messages=ledger.messages, slots=ledger.slots, rejected=ledger.rejected)


def _build_pipeline(
    config: Config, listeners: Listeners, ledger: Ledger, pages: Pages, worker: Executor
) -> Pipeline:
    array, table, layout = config.array.name, config.service, config.layout()
    bank = build_bank(config)
    bank.configured.warm()
    log = LimitedLog(array)
    loop = build_loop(config, bank, worker.submit)
    outlet = Outlet(listeners.updates, array)
    proposer = None if loop is None else Proposer(array, loop, outlet, ledger, log)
    spectra = Spectra(array, outlet, worker, log)
    decoder = ObservationDecoder(array, layout)
    deadline_s = table.deadline_s or max(DEADLINE_S, 2 * layout.slot_s)
    assembler = Assembler(layout, ledger, int(deadline_s * 1e9), capacity_for(layout))
    return Pipeline(
        Intake(listeners.observations, decoder, assembler, bank, ledger, log),
        assembler,
        Publisher(array, bank, proposer, spectra, outlet, assembler, ledger, log),
        Reporter(array, layout.slot_s, listeners, outlet, spectra, ledger, pages, log),
        backlog_ns=int(table.backlog_s * 1e9),
        proposer=proposer,
    )
