"""``hdsrt codebook``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Argument, Option

from hdsrt.errors import InputError

if TYPE_CHECKING:
    from hdsrt.formats.array_parts import ArrayParts
    from hdsrt.model.codebook import Codebook


def command(
    out: Annotated[
        Path, Argument(help="A codebook (.npz, .mat), or switch states and phase codes (.csv).")
    ],
    source: Annotated[
        Path | None,
        Option("--from", help="Convert a lab's table (.csv, .npy, .mat) or a file's codebook."),
    ] = None,
    nx: Annotated[int | None, Option(min=1, help="Elements along x. [default: 32]")] = None,
    nz: Annotated[int | None, Option(min=1, help="Elements along z. [default: 32]")] = None,
    spacing: Annotated[float | None, Option(help="In wavelengths. [default: 0.5]")] = None,
    positions: Annotated[
        Path | None, Option(metavar="FILE", help="Element positions, in place of those three.")
    ] = None,
    carrier_hz: Annotated[
        float | None, Option(min=1, help="The carrier, which positions in metres need.")
    ] = None,
    pattern: Annotated[
        Path | None, Option(metavar="FILE", help="A measured pattern of elements or of beams.")
    ] = None,
    chains: Annotated[int | None, Option(min=1, help="RF chains. [default: 8]")] = None,
    pilots: Annotated[int | None, Option(min=1, help="Beams per slot. [default: 12]")] = None,
    architecture: Annotated[
        Literal["dynamic", "subarray", "full", "overlapping", "digital"] | None,
        Option(help="How chains reach subarrays. [default: dynamic]"),
    ] = None,
    switch_share: Annotated[
        float | None, Option(help="Share of the switches that close. [default: 0.5]")
    ] = None,
    shift_pair: Annotated[
        bool | None, Option(help="Pair chains 0 and 1. [default: where it fits]")
    ] = None,
    seed: Annotated[int | None, Option(help="Of the random draw. [default: 0]")] = None,
    phase_bits: Annotated[
        int | None, Option(min=1, max=16, help="Resolution of the phase shifters.")
    ] = None,
    dead: Annotated[str, Option(help="Dead elements, as in 3,17,40.", show_default=False)] = "",
    unit: Annotated[
        Literal["weight", "deg", "rad", "code"] | None,
        Option(help="What an array of real numbers holds."),
    ] = None,
    axes: Annotated[
        str | None, Option(help="An array's axes. [default: pilot,element,chain]")
    ] = None,
    variable: Annotated[str | None, Option(help="Which array of a .mat or .npz to take.")] = None,
    conjugate: Annotated[
        bool, Option("--conjugate", help="Negate phases, for shifters that advance the signal.")
    ] = False,
    table: Annotated[
        Path | None,
        Option(metavar="FILE", help="Also write rows to preload for adaptive beams (.npz, .mat)."),
    ] = None,
    table_rows: Annotated[
        int | None, Option(min=2, help="The most rows that the front end holds. [default: 1024]")
    ] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace OUT if it exists.")] = False,
) -> None:
    """Draw, export or import the weights of the beams."""
    from dataclasses import replace

    from hdsrt.formats.array_files import read_parts
    from hdsrt.formats.array_parts import ArrayParts
    from hdsrt.formats.atomic import check_writable
    from hdsrt.formats.beam_table import read_beam_table, write_beam_table
    from hdsrt.formats.capture import CodebookFile, write_codebook

    if out.suffix.lower() not in (".npz", ".mat", ".csv"):
        raise InputError(f"{out} must end in .npz, .mat or .csv")
    if table is None:
        _refuse(_given(table_rows=table_rows), "needs --table")
    elif table.suffix.lower() not in (".npz", ".mat") or table.resolve() == out.resolve():
        raise InputError("--table takes a file other than OUT, ending in .npz or .mat")
    exporting = out.suffix.lower() == ".csv"
    drawing = _given(
        chains=chains,
        pilots=pilots,
        architecture=architecture,
        switch_share=switch_share,
        shift_pair=shift_pair,
        seed=seed,
    )
    shape, given = _given(nx=nx, nz=nz, spacing=spacing), read_parts(positions, pattern, carrier_hz)
    if positions is not None:
        _refuse(shape, "cannot go with --positions")
    if source is None:
        _refuse(_given(unit=unit, axes=axes, variable=variable), "needs --from")
        book = CodebookFile(_draw(given, shape, phase_bits, drawing))
    else:
        _refuse(drawing, "is for drawing a codebook, and cannot go with --from")
        if given.geometry and source.suffix.lower() in (".csv", ".npy"):
            # The table need only number its elements, as if they stood in a line.
            shape = {"nx": given.geometry.elements, "nz": 1, "spacing": 0.5}
        book = read_beam_table(
            source,
            **shape | _given(phase_bits=phase_bits, unit=unit),
            variable=variable,
            axes=axes.replace(",", " ").split() if axes else None,
        )
        if positions or pattern:
            book = replace(book, codebook=given.over(ArrayParts.of(book.codebook)).codebook())
    check_writable(out, overwrite=overwrite)
    is_measured = ArrayParts.of(book.codebook).has_beams
    if is_measured and (exporting or dead or phase_bits or conjugate or table):
        raise InputError("a pattern of beams has no weights to export or change")
    codebook = _adjust(book.codebook, dead, phase_bits, conjugate)

    if table is not None:
        check_writable(table, overwrite=overwrite)
        _write_table(table, codebook, _bits(codebook, phase_bits), table_rows or 1024, overwrite)
    if exporting:
        write_beam_table(out, codebook, _bits(codebook, phase_bits), overwrite=overwrite)
    else:
        write_codebook(
            out,
            codebook,
            pilot=book.pilot,
            slot_s=book.slot_s,
            carrier_hz=carrier_hz or book.carrier_hz,
            subcarrier_hz=book.subcarrier_hz,
            overwrite=overwrite,
        )
    summary = codebook.panel.description if is_measured else _describe(codebook)
    print(f"{out}: {summary}" + ("" if exporting else f", digest {codebook.digest}"))


def _bits(codebook: "Codebook", given: int | None) -> int:
    from hdsrt.formats.beam_table import phase_bits_of

    phase_bits = given or phase_bits_of(codebook)
    if phase_bits is None:
        raise InputError("the phases are continuous; give the shifters' --phase-bits")
    return phase_bits


def _write_table(
    path: Path, codebook: "Codebook", phase_bits: int, most_rows: int, overwrite: bool
) -> None:
    from hdsrt.control.shifters import Shifters
    from hdsrt.control.table import build_table
    from hdsrt.formats.limits import MOST_TABLE_CELLS
    from hdsrt.formats.row_table import write_row_table

    readable_rows = MOST_TABLE_CELLS // (codebook.panel.elements * codebook.chains)
    table = build_table(Shifters(codebook, phase_bits), min(most_rows, readable_rows))
    write_row_table(path, table, overwrite=overwrite)
    print(f"{path}: {len(table.codes):,} rows of {phase_bits} bits, the codebook's pilots first")


def _given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _refuse(options: dict[str, Any], reason: str) -> None:
    if options:
        raise InputError(f"--{next(iter(options)).replace('_', '-')} {reason}")


def _draw(
    given: "ArrayParts", shape: dict[str, Any], phase_bits: int | None, drawing: dict[str, Any]
) -> "Codebook":
    from dataclasses import replace

    from hdsrt.formats.limits import check_codebook_size
    from hdsrt.model.architectures import REFERENCE_PANEL, generate_codebook

    if given.has_beams:
        _refuse(shape | drawing, "cannot go with a pattern of beams")
        return given.codebook()
    if shape or not (given.geometry or given.pattern):
        given = replace(given, geometry=replace(REFERENCE_PANEL, **shape))
    panel = given.manifold()
    check_codebook_size(drawing.get("pilots", 12), panel.elements, drawing.get("chains", 8))
    return generate_codebook(panel, phase_bits=phase_bits, **drawing)


def _adjust(codebook: "Codebook", dead: str, phase_bits: int | None, conjugate: bool) -> "Codebook":
    import sys

    from hdsrt.formats.beam_table import phase_bits_of, with_rounded_phases
    from hdsrt.model.codebook import Codebook

    weights, elements = codebook.weights.copy(), codebook.panel.elements
    for word in dead.replace(",", " ").split():
        if not (word.isdecimal() and int(word) < elements):
            raise InputError(f"--dead takes elements from 0 to {elements - 1}, not {word!r}")
        weights[:, int(word)] = 0
    codebook = Codebook(codebook.panel, weights.conj() if conjugate else weights)
    held_bits = phase_bits_of(codebook)
    if phase_bits is not None and (held_bits is None or phase_bits < held_bits):
        print(
            f"Phases are rounded to {phase_bits} bits. Give the service the rounded codebook too.",
            file=sys.stderr,
        )
        return with_rounded_phases(codebook, phase_bits)
    # Conjugating changes the signs of zeros, and with them the digest.
    return with_rounded_phases(codebook, held_bits) if conjugate and held_bits else codebook


def _describe(codebook: "Codebook") -> str:
    from hdsrt.model.geometry import Panel
    from hdsrt.model.shift_pair import find_shift_pair

    panel, pair = codebook.panel, find_shift_pair(codebook)
    paired = f"shift pair on chains {pair.first} and {pair.second}" if pair else "no shift pair"
    array = panel.description
    if isinstance(panel, Panel):
        array = f"{panel.nx}x{panel.nz} elements {panel.spacing:g} wavelengths apart"
    return (
        f"{array}, {codebook.chains} chains, {codebook.pilots} pilots, "
        f"{(codebook.weights != 0).mean():.0%} of switches closed, {paired}"
    )
