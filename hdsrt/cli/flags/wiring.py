"""The flags that mend the usual mistakes in describing an array."""

from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Option

from hdsrt.cli.flags import given

if TYPE_CHECKING:
    from hdsrt.formats.corrections import Corrections


@dataclass(frozen=True)
class WiringFlags:
    """But for the first two, these are the fields of ``Wiring``."""

    mirrored: Annotated[
        bool, Option("--mirrored", help="Conjugate the samples of every chain.")
    ] = False
    mirrored_chain: Annotated[
        list[int] | None, Option(metavar="CHAIN", help="Conjugate this chain's; may be repeated.")
    ] = None
    conjugate_weights: Annotated[
        bool, Option("--conjugate-weights", help="Chains sum weight * signal, unconjugated.")
    ] = False
    reverse_chains: Annotated[
        bool, Option("--reverse-chains", help="The codebook has the chains in reverse order.")
    ] = False
    z_first: Annotated[bool, Option("--z-first", help="Element n is ix * nz + iz.")] = False
    swap_axes: Annotated[bool, Option("--swap-axes", help="The codebook's x is z.")] = False
    flip: Annotated[
        Literal["x", "z", "xz"] | None, Option(help="Count elements from the other end.")
    ] = None
    spacing: Annotated[float | None, Option(help="The real spacing, in wavelengths.")] = None

    def over(self, stored: "Corrections", chains: int) -> "Corrections":
        from hdsrt.model.mirroring import mirrored_chains

        flags = given(**asdict(self))
        some = flags.pop("mirrored_chain", ())
        mirrored = mirrored_chains(flags.pop("mirrored", some), chains) or stored.mirrored
        return replace(stored, mirrored=mirrored, wiring=replace(stored.wiring, **flags))
