"""Every command, option, target, module, file and link that the manual names exists."""

import re
from importlib.util import find_spec
from itertools import takewhile
from urllib.parse import unquote, urlsplit

import pytest
from typer.main import get_command

from monitor.cli import _application
from tests.docs.pages import PAGES, ROOT, SHELLS, name_of, read_page

DEFORMON = get_command(_application())
INVOCATION = r"(?:^|[\s(]|bin/)deformon +(?=[a-z-])([^|;&>#)\n]*)"
# Where `deformon` is the name of a user, a unit or a service, and no command.
OTHER_USE = r"(?:-u|--user|exec|systemctl(?: +[\w-]+)+?|logs|restart) +deformon(?= )"
FOLDERS = "benchmarks|config|deploy|docs|monitor|systemd|tests"
each_page = pytest.mark.parametrize("page", PAGES, ids=name_of)


def options(command):
    spelt = (name for each in command.params for name in (*each.opts, *each.secondary_opts))
    return {"--help", *spelt}


def family(command):
    return [command, *(c for sub in getattr(command, "commands", {}).values() for c in family(sub))]


def flags(text):
    return re.findall(r"(?<![\w-])--[a-z][\w-]*", text)


def unknown_names(code):
    code = re.sub(OTHER_USE, "", code.replace("\\\n", " "))
    for arguments in re.findall(INVOCATION, code, re.MULTILINE):
        command = DEFORMON
        for word in takewhile(lambda word: word[0].islower(), arguments.split()):
            if hasattr(command, "commands"):
                if word not in command.commands:
                    yield word
                command = command.commands.get(word, command)
        yield from (flag for flag in flags(arguments) if flag not in options(command))
    targets = re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text(), re.MULTILINE)
    made = re.findall(r"(?:^|&& )make ([a-z][\w-]*)", code, re.MULTILINE)
    yield from (target for target in made if target not in targets)
    modules = re.findall(r"-m ((?:benchmarks|deploy|monitor)[\w.]*)", code)
    yield from (module for module in modules if not find_spec(module))


def test_unknown_names_are_noticed():
    wrong = "sudo -u deformon deformon export --follow\ndeformon exprot | x --y\nmake dmeo"
    assert list(unknown_names(wrong)) == ["--follow", "exprot", "dmeo"]


@each_page
def test_commands_exist(page):
    code = page.code + [block.text for block in page.blocks if block.language in (*SHELLS, "")]
    assert [name for text in code for name in unknown_names(text)] == []


@each_page
def test_lone_options_exist(page):
    known = {name for command in family(DEFORMON) for name in options(command)}
    known |= {f for path in (ROOT / "benchmarks").rglob("*.py") for f in flags(path.read_text())}
    named = [flag for text in page.code if text.startswith("--") for flag in flags(text)]
    assert [flag for flag in named if flag not in known] == []


def test_every_command_is_in_the_manual():
    code = " ".join(text for p in PAGES for text in (*p.code, *(b.text for b in p.blocks)))
    assert [name for name in DEFORMON.commands if f"deformon {name}" not in code] == []


@each_page
def test_files_exist(page):
    paths = [text for text in page.code if re.fullmatch(rf"({FOLDERS})/[\w./@-]*", text)]
    assert [path for path in paths if not (ROOT / path).exists()] == []


@each_page
def test_links_resolve(page):
    def resolves(link):
        parts = urlsplit(link)
        if parts.scheme:
            return True  # tests reach no network
        target = (page.path.parent / unquote(parts.path)).resolve() if parts.path else page.path
        anchor = unquote(parts.fragment)
        return target.exists() and (not anchor or anchor in read_page(target).anchors)

    assert [link for link in page.links if not resolves(link)] == []


def test_the_readme_leads_to_every_page():
    readme, *others = PAGES
    linked = {urlsplit(link).path for link in readme.links}
    assert [p.path.name for p in others if f"docs/{p.path.name}" not in linked] == []
