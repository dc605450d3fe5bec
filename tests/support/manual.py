"""Reads the manual's pages, and types their commands as a user would."""

import contextlib
import os
import re
import shlex
import subprocess

from markdown_it import MarkdownIt

from tests.support.processes import free_port, running, wait_for

# The addresses that pages name or imply. Each is moved to a free port.
DEFAULTS = {
    "OBSERVATIONS": "tcp://127.0.0.1:5555",
    "UPDATES": "tcp://127.0.0.1:5556",
    "METRICS": "127.0.0.1:9464",
}
# A program that never ends is stopped once it has shown an angle that can be trusted.
LIVE_ANGLE = re.compile(r": live .* az \S+ el \S+|^ok .*az_deg=.*", re.MULTILINE)


def tokens_of(page):
    return MarkdownIt("commonmark").enable("table").parse(page.read_text())


class User:
    """Follows a page in a folder, with the programs in ``bin_folder``.

    A block whose first line is a comment with a file's name is saved, and any other is run.

    Attributes:
        printed: each command, or a Python block's text, with its latest output.
        promised: the lines that the page shows under a command, by command.
    """

    def __init__(self, bin_folder, folder):
        self.printed, self.promised = {}, {}
        self._bin, self._folder = bin_folder, folder
        self._background = contextlib.ExitStack()
        self._moved = {old: old[:-4] + str(free_port()) for old in DEFAULTS.values()}
        self._environment = os.environ | {"PYTHONPATH": "", "PYTHONUNBUFFERED": "1"}
        for key, address in DEFAULTS.items():
            self._environment[f"HDSRT_SERVICE__{key}"] = self._moved[address]

    def follow(self, page):
        with self._background:
            for block in tokens_of(page):
                if block.type == "fence":
                    self._take(block.info, block.content)

    def _take(self, language, text):
        for old, new in self._moved.items():
            text = text.replace(old, new)
        if name := re.match(r"# (\w+\.\w+)\n", text):
            (self._folder / name[1]).write_text(text)
        elif language == "python":
            self._run(text, ["python", "-c", text], is_endless="Subscriber" in text)
        elif language == "sh":
            for line in text.replace("\\\n", "").splitlines():
                self._type(line)
        else:
            assert language == "console"
            for entry in re.split(r"^\$ ", text, flags=re.MULTILINE)[1:]:
                line, *self.promised[line] = entry.splitlines()
                self._type(line)

    def _type(self, line):
        match words := shlex.split(line, comments=True):
            case ["pip", "install", "."]:
                pass  # That is how the programs came to be in their folder.
            case ["cd", folder]:
                self._folder /= folder
            case [*command, "&"]:
                self._background.enter_context(self._start(command))
            case ["hdsrt", "watch"]:
                self._run("hdsrt watch", [*words, self._moved[DEFAULTS["UPDATES"]]], True)
            case _:
                self._run(shlex.join(words), words, is_endless=words[1] == "demo")

    def _start(self, command, **options):
        command = [self._bin / command[0], *command[1:]]
        return running(command, cwd=self._folder, env=self._environment, **options)

    def _run(self, name, command, is_endless):
        log = self._folder / "printed.log"
        with (
            log.open("w") as file,
            self._start(command, stdout=file, stderr=subprocess.STDOUT) as process,
        ):
            if is_endless:
                wait_for(lambda: LIVE_ANGLE.search(log.read_text()) or process.poll() is not None)
                assert process.poll() is None, log.read_text()
            else:
                # The check of a known direction exits 1 when it finds a mistake.
                assert process.wait() == int("--known" in command), log.read_text()
        self.printed[name] = log.read_text()
