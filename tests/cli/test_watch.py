import contextlib
import json
import os
import pty
import subprocess

from hdsrt.transport.keys import read_secret_key, write_key_pair
from tests.support.processes import HDSRT, run_hdsrt, running
from tests.support.stage import Stage


@contextlib.contextmanager
def watching(*arguments, stdout=subprocess.PIPE, **options):
    command = [*HDSRT, "watch", *arguments]
    with running(command, stdout=stdout, stderr=subprocess.PIPE, text=True, **options) as process:
        yield process


def reader(descriptor):
    """A function that gives all that has been written so far."""
    os.set_blocking(descriptor, False)
    chunks = []

    def read():
        with contextlib.suppress(BlockingIOError):
            chunks.append(os.read(descriptor, 1 << 16))
        return b"".join(chunks).decode(errors="replace")

    return read


def test_json_has_every_update_of_every_service_and_ends_with_its_reader():
    with (
        Stage() as first,
        Stage("rx1") as second,
        watching(first.endpoint, second.endpoint, "--json") as watch,
    ):
        for stage in (first, second):
            stage.await_subscriber()
            for slot in range(50):
                stage.update(slot=slot)
        updates = [json.loads(watch.stdout.readline()) for _ in range(100)]
        for array in ("rx0", "rx1"):
            assert [each["slot"] for each in updates if each["array"] == array] == list(range(50))
        first.status(state="stopped")
        assert any(line.startswith("rx0: service stopped") for line in watch.stderr)
        watch.stdout.close()  # Nothing more is published, so no failing write will tell it.
        assert watch.wait(90) == 0
        assert "Error" not in watch.stderr.read()


def test_a_pipe_gets_plain_lines():
    with Stage() as stage, watching(stage.endpoint) as watch:
        output = reader(watch.stdout.fileno())
        expected = "rx0: live | slot 5 | #7 az +20.00 el -10.00 12.0 dB\n"
        stage.repeat_until(lambda: expected in output(), slot=5)
        assert "\x1b" not in output()


def test_a_terminal_gets_a_table_and_its_cursor_back():
    ours, theirs = pty.openpty()
    environment = {**os.environ, "TERM": "xterm", "COLUMNS": "80"}
    with Stage() as stage, watching(stage.endpoint, stdout=theirs, env=environment) as watch:
        output = reader(ours)
        stage.repeat_until(lambda: "+20.000 +-0.020" in output())
        watch.terminate()
        stage.repeat_until(lambda: "\x1b[?25h" in output())
        assert watch.wait(90) == 0
    os.close(ours)
    os.close(theirs)


def test_key_files_open_a_secured_service(tmp_path):
    service_public, service_secret = write_key_pair(tmp_path / "service")
    keys = ("--service-key", service_public, "--secret-key", write_key_pair(tmp_path / "me")[1])
    with Stage() as stage:
        stage.secure(read_secret_key(service_secret))
        with watching(stage.endpoint, "--json", *keys) as watch:
            output = reader(watch.stdout.fileno())
            stage.repeat_until(lambda: '"az_deg": 20.1' in output())


def test_a_closed_stdout_is_named():
    done = run_hdsrt("watch", preexec_fn=lambda: os.close(1))
    assert done.returncode == 2
    assert "stdout is closed" in done.stderr


def test_half_a_key_pair_is_refused():
    done = run_hdsrt("watch", "--service-key", "service.key")
    assert done.returncode == 2
    assert "--secret-key" in done.stderr
