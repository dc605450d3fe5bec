from pathlib import Path
from typing import Annotated

import typer


def command(
    stem: Annotated[Path, typer.Argument(metavar="STEM", help="Such as keys/service.")],
) -> None:
    """Make a key pair, to encrypt the service's sockets.

    STEM.key is to hand out, and STEM.key_secret to keep. Make one pair for the service, one for
    each driver and one for each subscriber, and name them in the config's [security] table as
    service_secret, service_public, driver_secret, allowed_drivers and allowed_subscribers.
    """
    from hdsrt.transport.keys import write_key_pair

    public, secret = write_key_pair(stem)
    print(f"public key: {public}\nsecret key: {secret}")
