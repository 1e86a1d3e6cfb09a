import re
import tomllib

import pytest

from pipeline.errors import InputError
from pipeline.resources import resource
from pipeline.settings import Settings, load_settings, setting_keys

TEMPLATE = resource("data", "templates/afr.toml").read_text(encoding="utf-8")
UNCOMMENTED = re.sub(r"(?m)^# ", "", TEMPLATE)


@pytest.fixture
def load(tmp_path):
    def load(content):
        path = tmp_path / "afr.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_settings(path)

    return load


def flatten(table, prefix=""):
    for key, value in table.items():
        yield prefix + key, value
        if key in ("files", "exports") and value:
            yield from flatten(value[0], f"{prefix}{key}.")
        elif isinstance(value, dict) and key not in ("columns", "channels", "scrap_reasons"):
            yield from flatten(value, f"{prefix}{key}.")


def test_the_template_changes_nothing_as_shipped(load, tmp_path):
    assert load(TEMPLATE) == load_settings(tmp_path / "absent.toml") == Settings()


def test_the_template_shows_every_key():
    assert set(dict(flatten(tomllib.loads(UNCOMMENTED)))) == set(setting_keys())


def test_the_template_shows_the_defaults_and_valid_examples(load):
    shown = dict(flatten(load(UNCOMMENTED).model_dump()))
    defaults = dict(flatten(Settings().model_dump()))
    examples = re.findall(r"(?m)^(\w+) = .*# example$", UNCOMMENTED)
    for key, default in defaults.items():
        if default is None:
            assert key.rpartition(".")[2] in [*examples, "files", "exports"], key
        elif not isinstance(default, dict):
            assert shown[key] == default, key


def test_the_docs_name_every_key():
    page = (resource("data").parent / "docs/settings.md").read_text(encoding="utf-8")
    leaves = [key for key, value in flatten(Settings().model_dump()) if not isinstance(value, dict)]
    assert [key for key in leaves if f"`{key}`" not in page] == []


def test_a_file_saved_by_notepad_is_read(load):
    settings = load(b'\xef\xbb\xbftimezone = "Asia/Shanghai"\r\n[futures]\r\nload_growth_pct = [3, 1.5]\r\n')
    assert (settings.timezone, settings.futures.load_growth_pct) == ("Asia/Shanghai", (3, 1.5))


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("[futures]\ncuont = 5", "Did you mean futures.count?"),
        ("[futures]\nmoisture = 'sealed'", "Did you mean ageing.moisture?"),
        ("[aging]\nthermal = 'iec'", "Did you mean ageing?"),
        ("timezone = 'Asia/Shanghia'", "Asia/Shanghai"),
        ("[ageing]\nthermal = 'fast'", "'steady', 'ieee' or 'iec'"),
        ("[ageing]\nrate_factor = nan", "ageing.rate_factor cannot be nan"),
        ("[ageing]\na_coefficients = [0, 0, 0, -1]", "positive A"),
        ("[futures]\ncount = 0", "futures.count cannot be 0"),
        ("[futures]\nload_growth_pct = []", "futures.load_growth_pct cannot be"),
        ("[groups]\ncount = 'many'", "'auto', or"),
        ("[[inputs.files]]\nmatch = '*'\nshet = 'a'", "Did you mean inputs.files.sheet?"),
        ("[[inputs.files]]\nunit = 'kW'", "inputs.files.match is missing"),
        ("[[inputs.files]]\nmatch = '*'\nencoding = 'rot13'", "a text encoding"),
        ("timezone = UTC", "not valid TOML"),
        ("timezone = 'UTC'".encode("utf-16"), "UTF-8"),
    ],
)
def test_a_bad_setting_names_the_file_and_the_remedy(load, content, expected):
    with pytest.raises(InputError, match=r"afr\.toml") as raised:
        load(content)
    assert expected in str(raised.value)
