"""Lists what outside programs can rely on, one fact a line.

python -m tests.support.surface > tests/fixtures/surface/VERSION.txt    # at each release

A line is ``OWNER: FACT``. The fact ``requires NAME`` marks what a caller cannot leave out.
"""

import dataclasses
import inspect
import json
import subprocess
import tempfile
import tomllib
from functools import partial
from importlib.metadata import EntryPoint
from pathlib import Path
from typing import Literal, get_args, get_origin, get_type_hints

import msgpack
import pydantic
import typer
import zmq
from prometheus_client.parser import text_string_to_metric_families

import hdsrt
from hdsrt.cli.commands.bench import SUITES
from hdsrt.cli.main import build_app
from hdsrt.config.tables import Tables
from hdsrt.estimation.methods import METHODS
from tests.support.needs import ROOT
from tests.support.processes import HDSRT, free_port, running, wait_for
from tests.support.service import Service, serving

V1 = ROOT / "tests" / "fixtures" / "v1"
_SOURCE = Path(hdsrt.__file__).parents[1]
_FROM_LIBRARIES = {*dir(pydantic.BaseModel), *dir(ValueError)}
_PROTOCOLS = {"__iter__", "__aiter__", "__len__", "__enter__"}


class _Silent(hdsrt.Driver):
    def slots(self, stop):
        return iter(())


def python_facts():
    """Public functions and classes, and the objects that they hand out."""
    book = hdsrt.read_codebook(V1 / "codebook.npz")
    layout, capture = hdsrt.Layout(book.codebook), hdsrt.open_capture(V1 / "capture.npz")
    with hdsrt.Subscriber(f"tcp://127.0.0.1:{free_port()}") as subscriber:
        objects = {
            "Codebook": book.codebook,
            "Driver": _Silent(layout, hdsrt.DriverOptions(), V1),
            "Estimator": hdsrt.Estimator(layout, compiled=False),
            "Receiver": hdsrt.Receiver(book.codebook),
            "Subscriber": subscriber,
            "Subscriber.feeds[]": subscriber.feeds[0],
            "open_capture()": capture,
            "open_capture().corrections": capture.corrections,
            "open_capture().slots()[]": next(capture.slots()),
            "read_codebook()": book,
        }
        for owner, each in objects.items():
            yield from _members(owner, each)
    for name in hdsrt.__all__:
        each = getattr(hdsrt, name)
        yield f"hdsrt: has {name}"
        if inspect.isclass(each):
            yield from _members(name, each)
            yield from (f"{name}: is a {base.__name__}" for base in _builtin_bases(each))
        if not (inspect.isclass(each) and issubclass(each, Exception)):
            yield from _signature(f"{name}()", each)


def _builtin_bases(kind):
    return [base for base in kind.__mro__[1:-1] if base.__module__ == "builtins"]


def _members(owner, thing):
    kind = thing if inspect.isclass(thing) else type(thing)
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    for name in {*dir(thing), *(field.name for field in fields)} - _FROM_LIBRARIES:
        if name in _PROTOCOLS or not name.startswith("_"):
            yield f"{owner}: has {name}"
            member = getattr(kind, name, None)
            if name not in _PROTOCOLS and (inspect.isfunction(member) or inspect.ismethod(member)):
                yield from _signature(f"{owner}.{name}()", member)
    for name in getattr(kind, "__abstractmethods__", ()):
        yield f"{owner}: requires {name}"


def _signature(owner, function):
    parameters = inspect.signature(function).parameters.values()
    for position, each in enumerate(each for each in parameters if each.name != "self"):
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            continue
        if each.kind != each.KEYWORD_ONLY:
            yield f"{owner}: takes {each.name} at position {position}"
        if each.kind != each.POSITIONAL_ONLY:
            yield f"{owner}: takes {each.name} by keyword"
        yield from _default(owner, each.name, each.default is each.empty, each.default)


def _default(owner, name, required, value):
    if required:
        yield f"{owner}: requires {name}"
    elif isinstance(value, bool | int | float | str):
        yield f"{owner}: {name} defaults to {value!r}"


def command_facts():
    yield from (f"suites: has {name}" for name in SUITES)
    yield from (f"methods: has {name}" for name in METHODS)
    root = typer.main.get_command(build_app())
    for name, command in {"": root, **root.commands}.items():
        owner = f"hdsrt {name}".strip() + " (command)"
        yield f"{owner}: exists"
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        for each in command.params:
            is_argument = each in arguments
            flags = [f"argument {arguments.index(each)}"] if is_argument else each.opts
            values = 0 if getattr(each, "is_flag", False) else each.nargs
            for flag in [*flags, *each.secondary_opts]:
                yield f"{owner}: takes {flag} with {values} values"
            if each.multiple:
                yield f"{owner}: {flags[0]} may be repeated"
            for choice in _choices(get_type_hints(command.callback).get(each.name)):
                yield f"{owner}: {flags[0]} may be {choice!r}"
            yield from _default(owner, flags[0], each.required, each.default)


def _choices(annotation):
    if get_origin(annotation) is Literal:
        return get_args(annotation)
    return [choice for inner in get_args(annotation) for choice in _choices(inner)]


def config_facts():
    """Entry points, the tables of a config file, and each driver's own keys."""
    project = tomllib.loads((_SOURCE / "pyproject.toml").read_text())["project"]
    models = {"config": Tables}
    for kind, target in project["entry-points"]["hdsrt.drivers"].items():
        yield f"entry points: hdsrt.drivers has {kind}"
        models[f"driver {kind}"] = EntryPoint(kind, target, "hdsrt.drivers").load().options_type
    yield from (f"entry points: the script {name}" for name in project["scripts"])
    yield from (f"entry points: the extra {name}" for name in project["optional-dependencies"])
    for owner, model in models.items():
        schema = model.model_json_schema()
        yield from _keys(owner, schema, schema.get("$defs", {}))


def _keys(owner, schema, definitions):
    if "$ref" in schema:
        schema = definitions[schema["$ref"].rpartition("/")[2]]
    for choice in schema.get("enum", [schema["const"]] if "const" in schema else []):
        yield f"{owner}: may be {choice!r}"
    for option in [*schema.get("anyOf", ()), *schema.get("oneOf", ())]:
        yield from _keys(owner, option, definitions)
    if isinstance(schema.get("items"), dict):
        yield from _keys(f"{owner}[]", schema["items"], definitions)
    for name, inner in schema.get("properties", {}).items():
        yield f"{owner}: has {name}"
        yield from _default(owner, name, name in schema.get("required", ()), inner.get("default"))
        yield from _keys(f"{owner}.{name}", inner, definitions)


def live_facts(directory):
    """Messages, routes and metrics, as real processes give them to plain sockets."""
    array = {"codebook": V1 / "recording.sigmf-meta"}
    replay = {"kind": "replay", "file": V1 / "recording.sigmf-meta", "loop": True}
    # The first clips a chain. The second cannot keep its pace, and so reports events.
    for tables, key in (
        ({"array": array, "driver": replay}, "clipped"),
        ({"array": array | {"slot_s": 1e-6}}, "events"),
    ):
        yield from _fields("observation", _observation_with(key, Service(directory, tables)))

    driver = {"snr_db": 30, "paths": [{"az_deg": 20, "el_deg": -10}]}
    with serving(directory, array=array, estimator={"compiled": False}, driver=driver) as service:
        listener, page = service.subscribe(), f"127.0.0.1:{free_port()}"
        view = [*HDSRT, "view", service.updates, "--listen", page]
        with service.driving(), running(view, stderr=subprocess.DEVNULL):
            update = listener.updates_until(lambda each: each["paths"] and each["tracks"])[-1]
            yield from _fields("update", update)
            yield from _fields("status", listener.status())
            yield from _metrics(service.get("/metrics")[1])
            yield from _routes("service", service.get, "/metrics", "/healthz", "/readyz")
            get = partial(service.get, address=page)
            wait_for(lambda: get("/healthz")[0])
            yield from _routes("view", get, "/", "/healthz", "/state")
            yield from (f"view /state: has {key}" for key in json.loads(get("/state")[1]))


def _routes(owner, get, *paths):
    return (f"{owner}: {path} answers {get(path)[0]}" for path in paths)


def _observation_with(key, service):
    with service.stack, service.context.socket(zmq.PULL) as socket:
        socket.bind(service.observations)
        with service.driving():
            while not (fields := msgpack.unpackb(socket.recv())).get(key):
                pass
    return fields


def _fields(owner, value):
    """The keys of a message and of the maps within it."""
    if isinstance(value, list):
        for each in value:
            yield from _fields(f"{owner}[]", each)
    elif isinstance(value, dict):
        for key, inner in value.items():
            yield f"{owner}: has {key}"
            yield from _fields(f"{owner}.{key}", inner)


def _metrics(text):
    for family in text_string_to_metric_families(text):
        for sample in family.samples if family.name.startswith("hdsrt_") else ():
            labels = ", ".join(sorted(sample.labels))
            # A further label would split a series, and break the queries that match on it.
            if family.name != "hdsrt_info":
                yield f"{sample.name}: is a {family.type} with the labels {labels}"
            for label, value in sample.labels.items():
                told = "" if family.name == "hdsrt_info" else f"={value}"
                yield f"{sample.name}: has {label}{told}"


def facts(directory):
    return {*python_facts(), *command_facts(), *config_facts(), *live_facts(directory)}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        print(*sorted(facts(Path(name))), sep="\n")
