"""Feeds as live tables, or as plain lines where the output is no terminal."""

from collections.abc import Mapping, Sequence

from rich import box
from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from hdsrt.estimation.results import Track
from hdsrt.view.monitor import Monitor

_STYLES = {"live": "bold green", "warning": "bold yellow", "stale": "bold white on red"}


def tables(
    monitors: Sequence[Monitor], errors_deg: Mapping[int, float | None] | None = None
) -> RenderableType:
    """The services, what is wrong with any, and the directions of those that are not stale.

    Args:
        errors_deg: adds a column with each direction's error, by its id.
    """
    notes = [
        Text(f"  {plain(each.name)}: {plain(note)}", "yellow")
        for each in monitors
        for note in _notes(each)
    ]
    return Group(_services(monitors), *notes, "", _directions(monitors, errors_deg))


def line(monitor: Monitor) -> str:
    """One feed's state and directions, for a log."""
    verdict, update = monitor.verdict, monitor.feed.update
    parts = [f"{monitor.name}: {verdict.title}"]
    if update is not None and verdict.level != "stale":
        parts.append(f"slot {update.slot}")
        if monitor.published_per_s is not None:
            parts.append(f"{monitor.published_per_s:.0f} slots/s")
        parts += [
            ("" if source is None else f"source {source} ")
            + f"#{number} az {_number(each.az_deg, '+.2f')} el {_number(each.el_deg, '+.2f')} "
            f"{each.snr_db:.1f} dB"
            + ("" if each.delay_s is None else f" {each.delay_s * 1e9:.4f} ns")
            + ("" if each.range_m is None else f" {each.range_m:.4g} m")
            for number, each, source in monitor.directions
        ]
    return plain(" | ".join([*parts, *_notes(monitor)]))


def plain(text: str) -> str:
    """Text from the wire, with anything that a terminal would obey spelt out."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def _notes(monitor: Monitor) -> list[str]:
    verdict = monitor.verdict
    notes = [verdict.advice] if verdict.advice else []
    if verdict.level != "stale":
        for health in ("silent", "weak"):
            if chains := [str(n) for n, each in enumerate(monitor.chains) if each.health == health]:
                notes.append(f"{health.capitalize()} chains: {', '.join(chains)}.")
        if monitor.clipping:
            notes.append(f"Clipping chains: {', '.join(map(str, monitor.clipping))}.")
        if (status := monitor.feed.status) and status.beam_state:
            delay = f", delay {status.beam_delay_s * 1e3:.0f} ms" if status.beam_delay_s else ""
            notes.append(f"Beams: {status.beam_state}{delay}.")
    if monitor.feed.unreadable:
        notes.append(f"{monitor.feed.unreadable:,} messages could not be read.")
    return notes


def _services(monitors: Sequence[Monitor]) -> Table:
    table = _table(["array", "state"], ["slot", "slots/s", "lost/s", "estimate us", "total us"])
    for each in monitors:
        verdict, update = each.verdict, each.feed.update
        latency = update.latency_us if update and verdict.level != "stale" else None
        table.add_row(
            Text(plain(each.name)),
            Text(plain(verdict.title), _STYLES[verdict.level]),
            _number(update.slot if update else None, ","),
            _number(each.published_per_s, ",.0f"),
            _number(each.lost_per_s, ",.0f"),
            _number(latency.estimate if latency else None, ",.0f"),
            _number(latency.total if latency else None, ",.0f"),
        )
    return table


def _directions(
    monitors: Sequence[Monitor], errors_deg: Mapping[int, float | None] | None
) -> Table:
    several = len(monitors) > 1
    numbers = ["azimuth deg", "elevation deg", "az deg/s", "el deg/s", "SNR dB"]
    by_source = any(monitor.feed.sources for monitor in monitors)
    shown = [each for monitor in monitors for _, each, _ in monitor.directions]
    has_delay = any(each.delay_s is not None for each in shown)
    has_range = any(each.curvature_per_m is not None for each in shown)
    numbers += ["delay ns"] * has_delay + ["range m"] * has_range
    words = ["array"] * several + ["source"] * by_source + ["id"]
    table = _table(words, numbers + ["error deg"] * (errors_deg is not None))
    for monitor in monitors:
        for number, each, source in monitor.directions if monitor.verdict.level != "stale" else ():
            track = each if isinstance(each, Track) else None
            coasting = track is not None and track.coasting
            cells = [
                *[_number(source, "d")] * by_source,
                str(number),
                _angle(each.az_deg, each.az_std_deg),
                _angle(each.el_deg, each.el_std_deg),
                _number(track.az_rate_dps if track else None, "+.1f"),
                _number(track.el_rate_dps if track else None, "+.1f"),
                "coasting" if coasting else f"{each.snr_db:.1f}",
                *[_number(each.delay_s and each.delay_s * 1e9, ".4f")] * has_delay,
                *[_number(each.range_m, "#.4g")] * has_range,
            ]
            if errors_deg is not None:
                cells.append(_number(errors_deg.get(number), ".3f"))
            name = [Text(plain(monitor.name))] * several
            table.add_row(*name, *cells, style="dim" if coasting else None)
    return table


def _table(words: list[str], numbers: list[str]) -> Table:
    table = Table(*words, box=box.SIMPLE_HEAD, show_edge=False, collapse_padding=True)
    for title in numbers:
        table.add_column(title, justify="right", no_wrap=True)
    return table


def _angle(angle_deg: float | None, std_deg: float | None) -> str:
    return "-" if angle_deg is None else f"{angle_deg:+7.3f} +-{_number(std_deg, '.3f')}"


def _number(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)
