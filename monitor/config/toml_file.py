"""A TOML file of settings, however an editor saved it."""

import json
import re
import tomllib
from pathlib import Path
from typing import TypeVar

from pydantic import ValidationError

from monitor.config.base import Section
from monitor.config.explain import explain
from monitor.errors import ConfigError

Settings = TypeVar("Settings", bound=Section)


def read_toml(path: Path, schema: type[Settings]) -> Settings:
    """Paths in the file count from its own folder."""
    try:
        table = tomllib.loads(_read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise ConfigError(
            f"{path} is not valid TOML: {error}. Text and durations go in straight quotes, "
            "numbers have a decimal point, and a path with backslashes goes in 'single quotes'"
        ) from None
    try:
        return schema.model_validate(table, context={"folder": path.absolute().parent})
    except ValidationError as error:
        raise ConfigError("\n".join(f"{path}: {line}" for line in explain(error, schema))) from None


def _read_text(path: Path) -> str:
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise ConfigError(f"{path}: cannot be read: {error.strerror}") from None
    try:
        # JSON's rule tells UTF-8, -16 and -32 apart, with or without a byte order mark.
        text = raw.decode(json.detect_encoding(raw))
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise ConfigError(
            f"{path}, line {line}: this is not UTF-8; save the file as UTF-8"
        ) from None
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    text = re.sub(r"\A\s*?```\w*$|^```\s*\Z", "", text, flags=re.MULTILINE)  # pasted from Markdown
    # A web page indents and pads with spaces that TOML does not count as such.
    return re.sub(r"(?m)^[^\"'\n]*", lambda start: start[0].replace("\u00a0", " "), text)
