"""Every configuration and message that we show can be read."""

import json
import tomllib

import pytest

from monitor.config.load import Config, load_config
from tests.docs.pages import BLOCKS, ROOT, name_of

WORDS = {"hypotheses", "with-daemon", "not-run", "file", "append", "output"}
SITE = {"name": "pit", "epoch": "1h"}


def blocks(*languages):
    found = [block for block in BLOCKS if block.language in languages]
    return pytest.mark.parametrize("block", found, ids=name_of)


def completed(fragment):
    """A whole configuration around a fragment."""
    table = {key: value for key, value in fragment.items() if key in Config.model_fields}
    bare = {key: value for key, value in fragment.items() if key not in table}
    sites = table.get("sites", {})
    first, *others = sites if isinstance(sites, list) else [sites]
    return table | {"sites": [SITE | bare | first, *others]}


def test_a_fragment_with_a_misspelt_key_is_refused():
    Config.model_validate(completed({"baseline": 3}))
    with pytest.raises(ValueError, match="baselin"):
        Config.model_validate(completed({"baselin": 3}))


def test_fences_use_known_words():
    assert [block.place for block in BLOCKS if not set(block.words) <= WORDS] == []


@blocks("toml")
def test_toml_loads(block):
    table = tomllib.loads(block.text)
    if "hypotheses" in block:
        from monitor.config.hypothesis import HypothesisFile

        HypothesisFile.model_validate(table)
    elif "append" not in block:  # that is loaded with its whole file, by the next command
        Config.model_validate(completed(table))


def test_json_parses(subtests):
    for block in BLOCKS:
        texts = {"json": [block.text], "jsonl": block.text.splitlines()}
        for text in texts.get(block.language, ()):
            with subtests.test(block.place):
                json.loads(text)


@pytest.mark.parametrize("path", sorted((ROOT / "config").glob("*.toml")), ids=lambda p: p.name)
def test_example_loads(path):
    assert load_config(path).sites
