"""What every report has: its styles within it, and a file to go to."""

import base64
import contextlib
import hashlib
import os
import zipfile
from collections.abc import Collection
from pathlib import Path
from typing import Any

from markupsafe import Markup

from monitor.errors import InputError
from monitor.figures.rendering import render, stylesheet

MARK = "Written by deformon"
"""Among the properties of each PDF and workbook."""


def document(template: str, zone: str = "UTC", /, **context: Any) -> str:
    styles = stylesheet("reports")
    digest = base64.b64encode(hashlib.sha256(styles.encode()).digest()).decode()
    policy = f"default-src 'none'; img-src data:; style-src 'sha256-{digest}'"
    return str(render(f"reports/{template}", zone, styles=Markup(styles), policy=policy, **context))


def check_destination(path: Path, forms: Collection[str] = ("html",)) -> None:
    """Fails before the work is done. A slip of the hand must not overwrite measurements."""
    if path.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
        raise InputError(f"cannot write the report to {path}: name a file in a writable folder")
    suffix = path.suffix.lower().removeprefix(".")
    if suffix in ("pdf", "xlsx") and suffix not in forms:
        raise InputError(f"this report comes only as HTML: give {path} a name that ends in .html")
    # A workbook or a PDF that we did not write may hold measurements, or be somebody's own work.
    if path.is_file() and path.stat().st_size and not (suffix in ("html", "htm") or _is_ours(path)):
        raise InputError(f"{path} exists and is no report: give another name, such as report.html")


def _is_ours(path: Path) -> bool:
    with contextlib.suppress(OSError, KeyError, zipfile.BadZipFile):
        if path.suffix.lower() == ".pdf":
            return MARK.encode() in path.read_bytes()
        with zipfile.ZipFile(path) as workbook:
            return MARK.encode() in workbook.read("docProps/core.xml")
    return False


def write(path: Path, content: str | bytes) -> None:
    if isinstance(content, str):
        check_destination(path)
        content = content.encode(errors="backslashreplace")
    try:
        path.write_bytes(content)
    except OSError as error:
        raise InputError(f"cannot write the report to {path}: {error.strerror}") from None
