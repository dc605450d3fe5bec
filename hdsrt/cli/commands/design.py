"""``hdsrt design``."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def command(
    config: Annotated[
        Path | None, Argument(help="A config to start from; by default the reference setting.")
    ] = None,
    nx: Annotated[int | None, Option(help="Elements across.")] = None,
    nz: Annotated[int | None, Option(help="Elements up; 1 for a line.")] = None,
    spacing: Annotated[float | None, Option(help="Between elements, in wavelengths.")] = None,
    positions: Annotated[
        Path | None, Option(metavar="FILE", help="Element positions, in place of those three.")
    ] = None,
    chains: Annotated[int | None, Option(help="RF chains.")] = None,
    pilots: Annotated[int | None, Option(help="Beam settings in a slot.")] = None,
    symbols: Annotated[int | None, Option(help="De-spread symbols in a pilot.")] = None,
    carrier_hz: Annotated[float | None, Option(help="The carrier's frequency.")] = None,
    bandwidth_hz: Annotated[
        float | None, Option(help="The symbols are subcarriers that fill a band this wide.")
    ] = None,
    architecture: Annotated[
        str | None, Option(help="dynamic, subarray, full, overlapping or digital.")
    ] = None,
    switch_share: Annotated[float | None, Option(help="The share of closed switches.")] = None,
    phase_bits: Annotated[int | None, Option(help="Resolution of the phase shifters.")] = None,
    seed: Annotated[int | None, Option(help="Fixes the codebook.")] = None,
    snr_db: Annotated[float, Option(help="Of the weakest path, at one antenna.")] = 10.0,
    powers: Annotated[
        bool, Option("--powers", help="The receiver keeps only each beam's power.")
    ] = False,
    az_limit_deg: Annotated[
        float | None, Option(help="The field of view to either side; by default 60.")
    ] = None,
    el_limit_deg: Annotated[
        float | None, Option(help="The field of view up and down; by default 60.")
    ] = None,
    accuracy_deg: Annotated[
        float | None, Option(help="Find the fewest pilots that give this deviation everywhere.")
    ] = None,
    best_of: Annotated[int | None, Option(help="Choose the best of this many codebooks.")] = None,
    map_path: Annotated[
        Path | None, Option("--map", metavar="FILE.png", help="Draw the accuracy as a map.")
    ] = None,
    out: Annotated[Path | None, Option(metavar="FILE.npz", help="Save the codebook.")] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace files that exist.")] = False,
    json: Annotated[bool, Option("--json", help="Print one JSON object.")] = False,
    workers: Annotated[
        int | None, Option(help="Local processes for --best-of; by default one per core.")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="A Dask scheduler for --best-of.")
    ] = None,
) -> None:
    """Predict an array's accuracy, and choose its codebook.

    It also tells how ambiguous the array is, and how many pilots it needs.
    """
    from hdsrt.design import report
    from hdsrt.design.outputs import Outputs
    from hdsrt.design.plan import make_plan
    from hdsrt.design.study import study

    outputs = Outputs(map_path, out, overwrite)
    array_flags = {
        "nx": nx,
        "nz": nz,
        "spacing": spacing,
        "positions": positions,
        "chains": chains,
        "pilots": pilots,
        "architecture": architecture,
        "switch_share": switch_share,
        "phase_bits": phase_bits,
        "seed": seed,
    }
    plan = make_plan(
        config,
        array_flags,
        snr_db=snr_db,
        symbols=symbols,
        az_limit_deg=az_limit_deg,
        el_limit_deg=el_limit_deg,
        powers=powers,
        carrier_hz=carrier_hz,
        bandwidth_hz=bandwidth_hz,
    )
    design = study(
        plan, accuracy_deg=accuracy_deg, best_of=best_of, workers=workers, scheduler=scheduler
    )
    print(report.as_json(design) if json else report.as_text(design))
    outputs.write(design.assessment)
