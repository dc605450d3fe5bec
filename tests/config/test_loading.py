import tomllib

import pytest

from hdsrt.config import load_config, parse_config
from hdsrt.config.tables import Tables
from hdsrt.errors import InputError
from tests.support.needs import ROOT

TEXT = '[array]\nname = "dach-süd"\nsymbols = 32\n\n[estimator]\npaths = 3\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_toml_as_windows_saves_it(tmp_path, encoding):
    (tmp_path / "a.toml").write_text(TEXT, encoding=encoding, newline="\r\n")
    config = load_config(tmp_path / "a.toml")
    assert (config.array.name, config.array.symbols, config.estimator.paths) == ("dach-süd", 32, 3)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[array]\nsymbol = 64", "[array] symbol: unknown key; did you mean 'symbols'?"),
        ("[array]\npaths = 3", "[array] paths: unknown key; it belongs in the table [estimator]"),
        ("symbols = 64", "belongs in the table [array]"),
        ("[Service]", "did you mean 'service'?"),
        ("[service]\nxyz = 1", "use one of: observations, updates"),
        ("array = 3", "[array]: should be a table, not 3"),
        ("version = 2", "should be 1, not 2"),
        ("[array]\nsymbols = 0", "symbols: should be greater than or equal to 1, not 0"),
        ("[array]\nsymbols = true", "symbols: write a number, not true"),
        ("[array]\nslot_s = nan", "slot_s: should be a finite number"),
        ("[array]\nname = 'rx 0'", "name: 'rx 0' cannot be a topic"),
        ("[array]\ncodebook = 'a.npz'\nnx = 8", "already fixes nx"),
        ('[array]\ncodebook = "data\\book.npz"', "write / for each backslash"),
        ('[array]\ncodebook = "C:\\Users\\a.npz"', "write / for each backslash"),
        ("[array]\ndead_elements = [1, 'x']", "dead_elements[1]: should be a valid integer"),
        ("[estimator]\npaths = 0", 'paths: write "auto" or an integer from 1 to 16, not 0'),
        (
            "[estimator]\npaths = auto",
            "2, column 9) in 'paths = auto'; put text in straight quotes",
        ),
        ("version =\xa01", "in 'version =\\xa01'"),
        ("[estimator]\nmethod = 'esprit'", "choose from imrd-music"),
        ("[estimator.field_of_view]\naz_deg = [9, -9]", "field_of_view: field of view: az_deg"),
        ("[service]\nupdates = '5556'", "updates: '5556' is no endpoint; write tcp://HOST:PORT"),
        ("[service]\nmetrics = 9464", "metrics: should be text in quotes, not 9464"),
        ("a = " + "[" * 5000, "not valid TOML"),
    ],
    ids=lambda value: value[:40],
)
def test_a_mistake_names_file_key_and_fix(text, words):
    with pytest.raises(InputError) as raised:
        parse_config(text, name="lab.toml")
    assert str(raised.value).startswith("lab.toml: ")
    assert words in str(raised.value)


def test_every_mistake_is_reported_at_once():
    with pytest.raises(InputError) as raised:
        parse_config("[array]\nnx = 0\n[estimator]\ntrack = 7")
    assert len(str(raised.value).splitlines()) == 2


def test_the_environment_overrides_the_file(tmp_path, monkeypatch):
    (tmp_path / "a.toml").write_text(TEXT, encoding="utf-8")
    for name, value in {
        "HDSRT_ARRAY__NAME": "7",
        "HDSRT_ARRAY__DEAD_ELEMENTS": "[1, 2]",
        "HDSRT_ESTIMATOR__PATHS": "2",
        "HDSRT_ESTIMATOR__TRACK": "false",
        "HDSRT_SERVICE__METRICS": "[::1]:9000",
        "HDSRT_DRIVER__IMPAIRMENTS__PHASE_BITS": "4",
        "HDSRT_SERVICE_PORT": "as Kubernetes sets it",
    }.items():
        monkeypatch.setenv(name, value)
    config = load_config(tmp_path / "a.toml")
    assert (config.array.name, config.array.symbols, config.array.dead_elements) == (
        "7",
        32,
        (1, 2),
    )
    assert (config.estimator.paths, config.estimator.track) == (2, False)
    assert config.service.metrics == "[::1]:9000"
    assert config.driver_options().impairments.phase_bits == 4


@pytest.mark.parametrize("variable", ["HDSRT_ARRAY__SYMBOLS", "HDSRT_ARAY__NX", "HDSRT_ARRAY__NXX"])
def test_a_mistake_in_the_environment_names_its_variable(variable):
    with pytest.raises(InputError, match=f"with {variable}: "):
        parse_config(TEXT, environment={variable: "many"})


def test_everything_listens_on_loopback_by_default():
    table = parse_config("").service
    assert (table.observations, table.updates) == ("tcp://127.0.0.1:5555", "tcp://127.0.0.1:5556")
    assert table.metrics == "127.0.0.1:9464"


def test_the_reference_config_shows_every_key_at_its_default():
    text = (ROOT / "hdsrt/templates/reference.toml").read_text()
    shown, default = parse_config(text), parse_config("")
    assert shown.layout().shape == default.layout().shape
    assert shown.layout().codebook.digest == default.layout().codebook.digest
    for name in ("estimator", "service", "driver", "security"):
        assert getattr(shown, name).model_dump() == getattr(default, name).model_dump()
    manual = (ROOT / "docs/reference/configuration.md").read_text()
    for table in Tables().model_dump(exclude={"version"}).values():
        assert [key for key in table if f"{key} = " not in text or f"`{key}`" not in manual] == []


def test_the_version_1_config_is_still_read_key_for_key():
    path = ROOT / "tests/fixtures/v1/config.toml"
    config, tables = load_config(path), tomllib.loads(path.read_text())
    for name in ("array", "estimator", "service", "driver"):
        assert getattr(config, name).model_dump(mode="json", exclude_unset=True) == tables[name]
    assert config.security.allowed_drivers == (path.parent / "keys/driver.key",)
    # A driver and a service of different releases must draw the same weights from one seed.
    assert config.layout().codebook.digest == "e034b74ca194625e"
