from hdsrt.cli.following import (
    AsJson,
    Endpoints,
    SecretKey,
    ServiceKey,
    subscribe,
    until_interrupted,
)


def command(
    endpoints: Endpoints = None,
    as_json: AsJson = False,
    service_key: ServiceKey = None,
    secret_key: SecretKey = None,
) -> None:
    """Follow services in a live table.

    Into a pipe or file, print a line per array each second.
    """
    with until_interrupted():
        import time

        from hdsrt.cli.screen import REFRESH_S, Screen
        from hdsrt.view.monitor import catch_up

        subscriber = subscribe(endpoints, service_key, secret_key, newest_only=not as_json)
        with subscriber, Screen(subscriber.feeds, as_json) as screen:
            while True:
                if as_json:
                    screen.show(subscriber.receive(REFRESH_S))
                else:
                    time.sleep(REFRESH_S)
                    catch_up(subscriber)
                    screen.show()
