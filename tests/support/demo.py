"""A real ``hdsrt demo`` that has begun to publish."""

import contextlib
import re
import subprocess

import psutil

from tests.support.processes import HDSRT, running


class Demo:
    def __init__(self, process, log):
        self.process, self._log = process, log
        assert process.stdout.readline(), self.log()
        self.children = {
            child.cmdline()[-1]: child for child in psutil.Process(process.pid).children()
        }

    def log(self):
        return self._log.read_text()

    def address(self, label):
        return re.search(rf"^{label}: +(\S+)$", self.log(), re.M)[1]

    def survivors(self):
        return [name for name, child in self.children.items() if _alive(child)]


def _alive(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


@contextlib.contextmanager
def demo_running(log, *arguments):
    with (
        log.open("w") as stderr,
        running([*HDSRT, "demo", *arguments], stdout=subprocess.PIPE, stderr=stderr) as process,
    ):
        yield Demo(process, log)
