"""What each figure sweeps. The paper's text names chains and pilots; the rest is chosen here."""

from dataclasses import dataclass
from typing import get_args

from hdsrt.paper.locators import DIGITAL, UNCORRECTED, Setting
from hdsrt.paper.trials import BOUND, Draw, Sweep

PILOTS = (8, 12, 16, 20)
SNRS_DB = (-10.0, -5.0, 0.0, 10.0, 20.0)
# The paper's IMRD-MUSIC, and the default beside it.
BOTH_IMRD = ("imrd-paper", "imrd-music")


@dataclass(frozen=True)
class Figure:
    """A figure's sweeps, and which columns of its table make the x axis and tell curves apart."""

    title: str
    x: str
    curves: tuple[str, ...]
    settings: tuple[Setting, ...]
    methods: tuple[str, ...] = BOTH_IMRD
    snrs_db: tuple[float, ...] = SNRS_DB
    draws: tuple[Draw, ...] = get_args(Draw)

    @property
    def sweeps(self) -> list[Sweep]:
        return [
            Sweep(setting, self.methods, self.snrs_db, draw)
            for setting in self.settings
            for draw in self.draws
        ]


FIGURES = {
    "fig2": Figure(
        "Fig. 2. The methods, with 8 chains and 12 pilots",
        x="snr_db",
        curves=(),
        settings=(Setting(),),
        methods=(
            "rd-music",
            "imrd-paper",
            "imrd-paper" + UNCORRECTED,
            "2d-music",
            "ml",
            "imrd-music",
            DIGITAL,
        ),
        snrs_db=(-10.0, -5.0, 0.0, 5.0, 10.0, 20.0),
    ),
    "fig3": Figure(
        "Fig. 3. RF chains, with 16 pilots",
        x="snr_db",
        curves=("chains",),
        settings=tuple(Setting(chains=chains, pilots=16) for chains in (4, 8, 16, 32)),
    ),
    "fig4": Figure(
        "Fig. 4. Pilots, with 16 chains",
        x="snr_db",
        curves=("pilots",),
        settings=tuple(Setting(chains=16, pilots=pilots) for pilots in PILOTS),
    ),
    "fig5": Figure(
        "Fig. 5. Chains against pilots",
        x="snr_db",
        curves=("chains", "pilots"),
        settings=tuple(
            Setting(chains=chains, pilots=pilots)
            for chains, pilots in ((4, 8), (8, 8), (8, 16), (16, 8), (16, 16))
        ),
    ),
    "fig6": Figure(
        "Fig. 6. The bound from subarray to full connection, with 16 chains at 10 dB",
        x="switch_share",
        curves=("pilots",),
        settings=tuple(
            Setting(chains=16, pilots=pilots, switch_share=share, shift_pair=False)
            for pilots in PILOTS
            for share in (1 / 16, 0.25, 0.5, 0.75, 1.0)
        ),
        methods=(BOUND,),
        snrs_db=(10.0,),
    ),
    "fig7": Figure(
        "Fig. 7. Antennas, in 32 rows, with 16 chains at 10 dB",
        x="antennas",
        curves=("pilots",),
        settings=tuple(
            Setting(nx=nx, chains=16, pilots=pilots) for pilots in PILOTS for nx in (8, 16, 32, 40)
        ),
        snrs_db=(10.0,),
    ),
    "bias": Figure(
        "Theorem 1 on and off, with 96 rows",
        x="snr_db",
        curves=("symbols",),
        settings=tuple(Setting(symbols=symbols) for symbols in (16, 64, 256)),
        methods=("rd-music", "rd-music" + UNCORRECTED),
        snrs_db=(-10.0, -5.0, 0.0, 10.0),
        draws=("sector",),
    ),
}
