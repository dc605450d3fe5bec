from typing import Annotated

import typer

from hdsrt.cli.following import Endpoints, SecretKey, ServiceKey, subscribe


def command(
    endpoints: Endpoints = None,
    listen: Annotated[
        str, typer.Option(metavar="HOST:PORT", help="Where to serve the page; port 0 is any.")
    ] = "127.0.0.1:8080",
    service_key: ServiceKey = None,
    secret_key: SecretKey = None,
) -> None:
    """Serve a live web page of angles, latency and chain health."""
    from hdsrt.process.signals import StopSignals

    with StopSignals() as signals:
        import sys

        from hdsrt.process.logs import configure_logs
        from hdsrt.view.server import serve_view

        def announce(url: str) -> None:
            signals.started()
            print(f"Live view: {url}", file=sys.stderr)

        configure_logs()
        with subscribe(endpoints, service_key, secret_key, newest_only=True) as subscriber:
            serve_view(subscriber, listen, signals.stop, announce)
