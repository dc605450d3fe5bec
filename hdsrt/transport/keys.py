"""CurveZMQ key pairs, kept in ZeroMQ's own certificate files."""

import os
import re
import stat
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import zmq
from zmq.utils import z85

from hdsrt.errors import InputError, warn
from hdsrt.formats.text import read_text

PUBLIC_SUFFIX, SECRET_SUFFIX = ".key", ".key_secret"
_MOST_BYTES = 1 << 16


@dataclass(frozen=True)
class ClientKeys:
    """What a driver or subscriber needs to reach a secured service: Z85 keys of 40 characters."""

    service_public: bytes
    secret: bytes = field(repr=False)

    @classmethod
    def load(cls, service_public: str | Path, secret: str | Path) -> "ClientKeys":
        """From the service's ``.key`` file and the client's own ``.key_secret`` file."""
        return cls(read_public_key(Path(service_public)), read_secret_key(Path(secret)))


@dataclass(frozen=True)
class ServiceKeys:
    """The service's secret key, and the public keys that may connect to each of its sockets."""

    secret: bytes = field(repr=False)
    drivers: frozenset[bytes]
    subscribers: frozenset[bytes]


def write_key_pair(stem: Path) -> tuple[Path, Path]:
    """Write a new pair to ``stem.key`` and, for its owner's eyes only, ``stem.key_secret``."""
    public_path, secret_path = Path(f"{stem}{PUBLIC_SUFFIX}"), Path(f"{stem}{SECRET_SUFFIX}")
    for path in (public_path, secret_path):
        if os.path.lexists(path):
            raise InputError(f"{path} exists; choose another name, or delete the old pair first")
    public, secret = (key.decode() for key in zmq.curve_keypair())
    certificate = f'metadata\ncurve\n    public-key = "{public}"\n'
    public_path.parent.mkdir(parents=True, exist_ok=True)
    _create(secret_path, f'{certificate}    secret-key = "{secret}"\n', 0o600)
    _create(public_path, certificate, 0o644)
    return public_path, secret_path


def read_public_key(path: Path) -> bytes:
    return _read_key(path, "public-key", PUBLIC_SUFFIX)


def read_secret_key(path: Path) -> bytes:
    secret = _read_key(path, "secret-key", SECRET_SUFFIX)
    # systemd guards a credential by an access list, which shows as the group's bits.
    is_guarded = os.name != "posix" or str(path.parent) == os.environ.get("CREDENTIALS_DIRECTORY")
    if not is_guarded and path.stat().st_mode & (stat.S_IRGRP | stat.S_IROTH):
        warn(f"INSECURE: other users can read the secret key {path}; run chmod 600 on it")
    return secret


def read_public_keys(paths: Iterable[Path]) -> frozenset[bytes]:
    """An allow-list: the keys in these files, and in the ``.key`` files of these folders."""
    keys = frozenset(
        read_public_key(file)
        for path in paths
        for file in (path.glob(f"*{PUBLIC_SUFFIX}") if path.is_dir() else [path])
    )
    if not keys:
        raise InputError(f"no key is allowed; list {PUBLIC_SUFFIX} files, or folders of them")
    return keys


def _read_key(path: Path, name: str, suffix: str) -> bytes:
    text = read_text(path, most_bytes=_MOST_BYTES, fallback="latin-1")
    letter = f"[{re.escape(z85.Z85CHARS.decode())}]"
    found = re.search(rf"""^[ \t]*{name}[ \t]*=[ \t]*["']?({letter}{{40}})["']?\s*$""", text, re.M)
    if found is None or not _is_z85(found[1]):
        raise InputError(f"{path} holds no {name}; give a {suffix} file from `hdsrt keygen`")
    return found[1].encode()


def _is_z85(key: str) -> bool:
    try:
        zmq.curve_public(key.encode())
    except zmq.ZMQError:
        return False
    return True


def _create(path: Path, text: str, mode: int) -> None:
    with open(path, "x", opener=lambda name, flags: os.open(name, flags, mode)) as file:
        file.write(text)
