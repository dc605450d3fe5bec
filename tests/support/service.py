"""A real ``hdsrt serve`` on free loopback ports, and plain sockets to talk to it.

with serving(tmp_path, array={"nx": 8, "nz": 8}, driver={"slots": 100}) as service:
    updates = service.subscribe()
    with service.driving():
        print(updates.update())
"""

import contextlib
import json
import subprocess
import time
import urllib.error
import urllib.request

import msgpack
import zmq
from prometheus_client.parser import text_string_to_metric_families

from tests.support.processes import HDSRT, free_port, running, wait_for

PATIENCE_MS = 90_000
# Unless a test asks for it, a busy machine must not look like overload or like a lost message.
PATIENT = {"deadline_s": 1.0, "backlog_s": 600}
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))

# hdsrt, with an estimator that fails or is slow in slots that carry these times.
RIGGED_TO_FAIL, RIGGED_TO_TAKE_20_MS = 13, 20
RIGGED = f"""
import time
from hdsrt.cli.main import main
from hdsrt.estimation.estimator import Estimator

def estimate(self, samples, *, t_ns, real=Estimator.estimate, **others):
    1 / (t_ns - {RIGGED_TO_FAIL})
    time.sleep(0.02 * (t_ns == {RIGGED_TO_TAKE_20_MS}))
    return real(self, samples, t_ns=t_ns, **others)

Estimator.estimate = estimate
main()
"""


def toml(tables):
    """TOML for a dict of tables."""

    def value(item):
        if isinstance(item, dict):
            return "{" + ", ".join(f"{key} = {value(each)}" for key, each in item.items()) + "}"
        if isinstance(item, list | tuple):
            return "[" + ", ".join(map(value, item)) + "]"
        return json.dumps(item, default=str)

    return "".join(
        f"[{name}]\n" + "".join(f"{key} = {value(item)}\n" for key, item in table.items())
        for name, table in tables.items()
    )


class Listener:
    """A plain subscriber to every topic."""

    def __init__(self, socket):
        self.socket = socket

    def receive(self, prefix):
        deadline = time.monotonic() + PATIENCE_MS / 1000
        while time.monotonic() < deadline:
            topic, _, body = self.socket.recv().partition(b" ")
            if topic.startswith(prefix):
                return msgpack.unpackb(body)
        raise TimeoutError(f"nothing came on {prefix}")

    def update(self):
        return self.receive(b"doa.")

    def status(self):
        return self.receive(b"status.")

    def updates_until(self, condition):
        """Every update up to and with the first that meets the condition."""
        updates = [self.update()]
        while not condition(updates[-1]):
            updates.append(self.update())
        return updates


class Service:
    """Its ``config`` file serves ``hdsrt drive`` too. It can be started again on the same ports."""

    def __init__(self, directory, tables):
        table = {
            "observations": f"tcp://127.0.0.1:{free_port()}",
            "updates": f"tcp://127.0.0.1:{free_port()}",
            "metrics": f"127.0.0.1:{free_port()}",
            **tables.get("service", {}),
        }
        self.observations, self.updates = table["observations"], table["updates"]
        self.address = table["metrics"]
        self.config = directory / "service.toml"
        self.config.write_text(toml({**tables, "service": table}))
        self._log = directory / "service.log"
        self._log.write_text("")
        self.process = None
        self.context = zmq.Context()
        self.context.linger, self.context.rcvtimeo = 0, PATIENCE_MS
        self.context.sndtimeo = PATIENCE_MS
        self._sockets = []
        self.stack = contextlib.ExitStack()
        self.stack.callback(self.context.destroy)

    def start(self, command=HDSRT, **options):
        log = self.stack.enter_context(self._log.open("a"))
        self.process = self.stack.enter_context(
            running([*command, "serve", self.config], stderr=log, **options)
        )
        wait_for(lambda: self.process.poll() is not None or self.get("/readyz")[0] == 200, 240)
        assert self.process.poll() is None, self._log.read_text()

    def driving(self, *arguments, **options):
        """A ``with`` block in which ``hdsrt drive`` runs."""
        options.setdefault("stderr", subprocess.DEVNULL)
        return running([*HDSRT, "drive", self.config, *arguments], **options)

    def socket(self, kind, **options):
        socket = self.context.socket(kind)
        self._sockets.append(socket)
        for name, value in options.items():
            setattr(socket, name, value)
        socket.connect(self.observations if kind == zmq.PUSH else self.updates)
        return socket

    def subscribe(self, **options):
        """A subscriber that is sure to get every update from now on."""
        listener = Listener(self.socket(zmq.SUB, **{"subscribe": b"", "rcvhwm": 0, **options}))
        listener.status()
        return listener

    def get(self, path, address=None):
        try:
            with _DIRECT.open(f"http://{address or self.address}{path}", timeout=60) as response:
                return response.status, response.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, ""
        except OSError:
            return None, ""

    def metric(self, name, by=None):
        """A metric's value; or with ``by``, a dict of its values by that label."""
        families = text_string_to_metric_families(self.get("/metrics")[1])
        samples = [each for family in families for each in family.samples if each.name == name]
        assert samples, f"no metric {name}"
        if by is None:
            return sum(sample.value for sample in samples)
        return {sample.labels[by]: sample.value for sample in samples}

    def counts(self, name, by):
        """The values of a counter that are not zero."""
        return {label: int(value) for label, value in self.metric(name, by).items() if value}

    def outcomes(self):
        return self.counts("hdsrt_slots_total", "outcome")

    def rejections(self):
        return self.counts("hdsrt_messages_rejected_total", "reason")

    def logs(self):
        return [json.loads(line) for line in self._log.read_text().splitlines()]


@contextlib.contextmanager
def serving(directory, *, start=True, **tables):
    """A service that is ready. Each keyword is a table of its config, as a dict."""
    service = Service(directory, tables | {"service": PATIENT | tables.get("service", {})})
    with service.stack:
        if start:
            service.start()
        yield service
