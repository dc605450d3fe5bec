"""``hdsrt estimate``."""

import sys
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, TextIO

from typer import Argument, Option

from hdsrt.errors import InputError

if TYPE_CHECKING:
    from hdsrt.formats.calibration import Corrections
    from hdsrt.formats.capture import Capture


def command(
    file: Annotated[Path, Argument(help="A capture (.npz, .mat) or a SigMF recording.")],
    as_json: Annotated[bool, Option("--json", help="Print one update a line.")] = False,
    csv: Annotated[Path | None, Option(help="Write a row per path to this file; - prints.")] = None,
    paths: Annotated[int | None, Option(help="How many paths. [default: counted]")] = None,
    method: Annotated[
        str, Option(help="imrd-music, ml, rd-music, imrd-paper or 2d-music.")
    ] = "imrd-music",
    unknown_phase: Annotated[
        Literal["pilot", "chain", "both"] | None,
        Option(help="Estimate a phase per pilot, per chain or both with the angles."),
    ] = None,
    track: Annotated[bool, Option("--track", help="Follow paths from slot to slot.")] = False,
    near_field: Annotated[
        bool, Option("--near-field", help="Estimate each path's range too; needs carrier_hz.")
    ] = False,
    fov_az: Annotated[
        tuple[float, float] | None,
        Option(metavar="LOW HIGH", help="Field of view in azimuth, for spacing above 0.5."),
    ] = None,
    fov_el: Annotated[
        tuple[float, float] | None, Option(metavar="LOW HIGH", help="The same in elevation.")
    ] = None,
    calibration: Annotated[Path | None, Option(help="Chain gains from `hdsrt calibrate`.")] = None,
    element_gains: Annotated[
        Path | None, Option(help="Element gains and dead elements (.csv, .npy, .mat).")
    ] = None,
    positions: Annotated[
        Path | None, Option(help="Element positions, in place of the file's geometry.")
    ] = None,
    pattern: Annotated[Path | None, Option(help="A measured pattern of elements or beams.")] = None,
    angle_error_deg: Annotated[
        float | None, Option(min=0, max=90, help="What the hardware adds to every deviation.")
    ] = None,
    uncorrected: Annotated[
        bool, Option("--uncorrected", help="Ignore the gains and settings stored in a recording.")
    ] = False,
    bias_correction: Annotated[
        bool, Option(help="The large-array correction of rd-music and imrd-paper.")
    ] = True,
    max_misfit: Annotated[
        float | None,
        Option(help="Unexplained share of the signal that makes a poor_fit. [default: 0.1]"),
    ] = None,
    max_paths: Annotated[int, Option(help="The most paths that a slot's model may hold.")] = 8,
    mirrored: Annotated[
        bool, Option("--mirrored", help="Conjugate the samples of every chain.")
    ] = False,
    mirrored_chain: Annotated[
        list[int] | None, Option(metavar="CHAIN", help="Conjugate this chain's; may be repeated.")
    ] = None,
    workers: Annotated[
        int | None, Option(min=1, help="Local processes. [default: all cores, for a long file]")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace the CSV file.")] = False,
) -> None:
    """Estimate every slot of a capture or a recording."""
    from dataclasses import replace

    from hdsrt.batch.offline import Settings, estimate_capture
    from hdsrt.cli import reports
    from hdsrt.formats.array_files import read_parts, stated_carrier_hz
    from hdsrt.formats.calibration import Corrections
    from hdsrt.formats.capture import open_capture
    from hdsrt.model.directions import FieldOfView
    from hdsrt.model.mirroring import mirrored_chains

    if as_json and csv == Path("-"):
        raise InputError("--json and --csv - cannot both print; give --csv a file")
    if track and (scheduler is not None or (workers or 1) > 1):
        print("--track takes slots in order, so it runs in this process.", file=sys.stderr)
    carrier_hz = stated_carrier_hz(file) if positions else None
    capture = open_capture(file, read_parts(positions, pattern, carrier_hz))
    corrections = Corrections() if uncorrected else capture.corrections
    if angle_error_deg is not None:
        corrections = replace(corrections, angle_error_deg=angle_error_deg)
    corrections = _with_gains(corrections, capture, calibration, element_gains)
    if unknown_phase is not None:
        corrections = replace(corrections, unknown_phase=unknown_phase)
    if mirrored or mirrored_chain:
        chains = mirrored_chains(mirrored or mirrored_chain or (), capture.layout.codebook.chains)
        corrections = replace(corrections, mirrored=chains)
    if near_field:
        corrections = replace(corrections, near_field=True)
    if max_misfit is not None:
        corrections = replace(corrections, max_misfit=max_misfit)
    if fov_az or fov_el:
        most_deg = capture.layout.codebook.panel.most_az_deg
        view = corrections.field_of_view or FieldOfView((-most_deg, most_deg))
        view = FieldOfView(fov_az or view.az_deg, fov_el or view.el_deg)
        corrections = replace(corrections, field_of_view=view)
    settings = Settings(corrections, paths, method, track, bias_correction, max_paths)

    summary = reports.Summary(capture.layout.codebook)
    outputs: list[reports.Summary | reports.Csv | reports.JsonLines | reports.Table] = [summary]
    with ExitStack() as stack:
        if csv is not None:
            outputs.append(reports.Csv(_open_csv(stack, csv, overwrite)))
        if as_json or csv is None:
            delay = capture.layout.band is not None
            table = reports.Table(sys.stdout, delay=delay, near_field=corrections.near_field)
            outputs.append(reports.JsonLines(sys.stdout) if as_json else table)
        results = estimate_capture(capture, settings, workers=workers, scheduler=scheduler)
        stack.enter_context(closing(results))
        quiet = csv is not None and csv != Path("-") and not as_json
        for result in reports.with_progress(results, len(capture), stdout_is_free=quiet):
            for output in outputs:
                output.add(*result)
    sys.stdout.flush()
    print(summary, file=sys.stderr if as_json or csv == Path("-") else sys.stdout)


def _with_gains(
    corrections: "Corrections",
    capture: "Capture",
    calibration: Path | None,
    element_gains: Path | None,
) -> "Corrections":

    from hdsrt.formats.calibration import read_calibration

    codebook = capture.layout.codebook
    if calibration is not None:
        measured = read_calibration(calibration, codebook.chains)
        corrections = measured.added_to(corrections, capture.layout)
    if element_gains is not None:
        corrections = corrections.with_elements(element_gains, codebook.panel)
    return corrections


def _open_csv(stack: ExitStack, path: Path, overwrite: bool) -> TextIO:
    import io

    from hdsrt.formats.atomic import created

    if path == Path("-"):
        return sys.stdout
    text = io.TextIOWrapper(stack.enter_context(created(path, overwrite=overwrite)), "utf-8")
    stack.callback(text.detach)
    return text
