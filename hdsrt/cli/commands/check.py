from pathlib import Path
from typing import Annotated

import typer


def command(
    config: Annotated[Path, typer.Argument(metavar="CONFIG", help="A TOML file.")],
) -> None:
    """Check a config and the files that it names.

    No port or radio is touched.
    """
    from hdsrt.config import load_config
    from hdsrt.service.review import check_config, warnings_about

    loaded = load_config(config)
    print("\n".join(check_config(loaded)))
    for warning in warnings_about(loaded):
        print(f"warning: {warning}")
    print(f"{config}: ok")
