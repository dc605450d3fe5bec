"""The update: one slot's paths and tracks, from the service to subscribers."""

from dataclasses import dataclass
from typing import Any, cast

from hdsrt.estimation.results import (
    COAST_S,
    Estimate,
    Hint,
    Path,
    Route,
    Status,
    StreamWarning,
    Track,
)
from hdsrt.transport.wire.packing import (
    VERSION,
    Fields,
    T,
    integers,
    number,
    number_or_none,
    pack_on_topic,
    typed,
    unpack_from_topic,
)

UPDATE_TOPIC = b"doa."
_ANGLES = ("az_deg", "el_deg", "az_std_deg", "el_std_deg")
_DISTANCES = ("delay_s", "delay_std_s", "curvature_per_m", "curvature_std_per_m")


@dataclass(slots=True)
class Latency:
    """Where a slot's time went, in microseconds.

    Attributes:
        assemble: from its first message received to its last, or to the deadline.
        queue: from then until the estimator took it.
        estimate: assembled samples in, paths and tracks out.
        total: from its first message received to the publishing of the update.
    """

    assemble: float
    queue: float
    estimate: float
    total: float


@dataclass(slots=True)
class Update:
    """What is known of one slot. ``Estimate`` explains the fields that it has too.

    Attributes:
        source: the transmitter, where the driver names it.
        clipped: the chains that reached full scale, which can bend the angles.
    """

    array: str
    run: int
    slot: int
    t_ns: int
    status: Status
    paths: tuple[Path, ...]
    tracks: tuple[Track, ...] | None
    latency_us: Latency
    route: Route = "none"
    misfit: float = 0.0
    hint: Hint | None = None
    warning: StreamWarning | None = None
    source: int | None = None
    clipped: tuple[int, ...] = ()
    hint_chains: tuple[int, ...] = ()

    @classmethod
    def from_estimate(
        cls,
        estimate: Estimate,
        *,
        array: str,
        run: int,
        slot: int,
        t_ns: int,
        latency_us: Latency,
        source: int | None = None,
        clipped: tuple[int, ...] = (),
    ) -> "Update":
        return cls(
            array,
            run,
            slot,
            t_ns,
            estimate.status,
            estimate.paths,
            estimate.tracks,
            latency_us,
            estimate.route,
            estimate.misfit,
            estimate.hint,
            estimate.warning,
            source,
            clipped,
            estimate.hint_chains,
        )

    def to_dict(self) -> dict[str, Any]:
        """The map that goes on the wire, which is also a line of ``--json`` output."""
        # Spelt out: this runs for every slot, and dataclasses.asdict takes 20 times as long.
        latency = self.latency_us
        fields: dict[str, Any] = {
            "v": VERSION,
            "array": self.array,
            "run": self.run,
            "slot": self.slot,
            "t_ns": self.t_ns,
            "status": self.status,
            "paths": [_path_fields(path) for path in self.paths],
            "latency_us": {
                "assemble": latency.assemble,
                "queue": latency.queue,
                "estimate": latency.estimate,
                "total": latency.total,
            },
            "route": self.route,
            "misfit": self.misfit,
            "hint": self.hint,
        }
        if self.tracks is not None:
            fields["tracks"] = [_track_fields(track) for track in self.tracks]
        if self.warning is not None:
            fields["warning"] = self.warning
        if self.source is not None:
            fields["source"] = self.source
        if self.clipped:
            fields["clipped"] = list(self.clipped)
        if self.hint_chains:
            fields["hint_chains"] = list(self.hint_chains)
        return fields


def encode_update(update: Update) -> bytes:
    return pack_on_topic(UPDATE_TOPIC, update.to_dict())


def decode_update(frame: bytes) -> Update:
    """Read a frame of the topic ``doa.<array>``, or raise ``WireError``.

    A status, route, hint or warning that this release does not know is passed on as it came.
    """
    get = unpack_from_topic(UPDATE_TOPIC, frame).get
    latency = typed(get("latency_us"), dict, "latency_us")
    stages = ("assemble", "queue", "estimate", "total")
    return Update(
        array=typed(get("array"), str, "array"),
        run=typed(get("run"), int, "run"),
        slot=typed(get("slot"), int, "slot"),
        t_ns=typed(get("t_ns"), int, "t_ns"),
        status=cast(Status, typed(get("status"), str, "status")),
        paths=tuple(map(_path, _maps(get("paths"), "paths"))),
        tracks=None
        if get("tracks") is None
        else tuple(map(_track, _maps(get("tracks"), "tracks"))),
        latency_us=Latency(*[number(latency.get(stage), stage) for stage in stages]),
        route=cast(Route, typed(get("route", "none"), str, "route")),
        misfit=number(get("misfit", 0.0), "misfit"),
        hint=cast(Hint | None, _optional(get("hint"), str, "hint")),
        warning=cast(StreamWarning | None, _optional(get("warning"), str, "warning")),
        source=_optional(get("source"), int, "source"),
        clipped=integers(get("clipped", ()), "clipped"),
        hint_chains=integers(get("hint_chains", ()), "hint_chains"),
    )


def _path_fields(path: Path) -> Fields:
    fields = {
        "az_deg": path.az_deg,
        "el_deg": path.el_deg,
        "az_std_deg": path.az_std_deg,
        "el_std_deg": path.el_std_deg,
        "snr_db": path.snr_db,
        "az_el_correlation": path.az_el_correlation,
    }
    return _with_distance(fields, path)


def _track_fields(track: Track) -> Fields:
    fields = {
        "id": track.id,
        "az_deg": track.az_deg,
        "el_deg": track.el_deg,
        "az_std_deg": track.az_std_deg,
        "el_std_deg": track.el_std_deg,
        "az_rate_dps": track.az_rate_dps,
        "el_rate_dps": track.el_rate_dps,
        "coasting": track.coasting,
        "snr_db": track.snr_db,
    }
    if track.coast_s != COAST_S:
        fields["coast_s"] = track.coast_s
    if track.az_wraps:
        fields["az_wraps"] = True
    return _with_distance(fields, track)


def _with_distance(fields: Fields, each: Path | Track) -> Fields:
    """Delay and range are sent only where they are measured."""
    if each.delay_s is not None:
        fields["delay_s"], fields["delay_std_s"] = each.delay_s, each.delay_std_s
    if each.curvature_per_m is not None:
        fields["range_m"], fields["range_std_m"] = each.range_m, each.range_std_m
        fields["curvature_per_m"] = each.curvature_per_m
        fields["curvature_std_per_m"] = each.curvature_std_per_m
    return fields


def _optional(value: object, kind: type[T], key: str) -> T | None:
    return None if value is None else typed(value, kind, key)


def _maps(value: object, key: str) -> list[Fields]:
    return [typed(each, dict, key) for each in typed(value, tuple, key)]


def _path(fields: Fields) -> Path:
    return Path(
        **{key: number_or_none(fields.get(key), key) for key in _ANGLES},
        snr_db=number(fields.get("snr_db"), "snr_db"),
        az_el_correlation=number(fields.get("az_el_correlation", 0.0), "az_el_correlation"),
        **_distances(fields),
    )


def _track(fields: Fields) -> Track:
    keys = (*_ANGLES, "az_rate_dps", "el_rate_dps")
    return Track(
        id=typed(fields.get("id"), int, "id"),
        **{key: number_or_none(fields.get(key), key) for key in keys},
        coasting=typed(fields.get("coasting"), bool, "coasting"),
        snr_db=number(fields.get("snr_db", 0.0), "snr_db"),
        coast_s=number(fields.get("coast_s", COAST_S), "coast_s"),
        az_wraps=typed(fields.get("az_wraps", False), bool, "az_wraps"),
        **_distances(fields),
    )


def _distances(fields: Fields) -> dict[str, Any]:
    return {key: number_or_none(fields[key], key) for key in _DISTANCES if key in fields}
