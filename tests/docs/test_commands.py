"""The manual's commands work, in the order of their page, and print what it says."""

import re
from contextlib import nullcontext

import pytest

from tests.docs.desk import Desk
from tests.docs.pages import PAGES, name_of
from tests.system.servers import Webhook


@pytest.fixture(scope="module")
def watched_pit(tmp_path_factory):
    with Webhook() as webhook:
        desk = Desk(tmp_path_factory.mktemp("pit"), webhook)
        desk.watch_a_pit()
    return desk.folder


def missing_lines(expected, printed):
    def pattern(line):
        return ".*?".join(re.escape(" ".join(part.split())) for part in line.split("..."))

    printed = " ".join(printed.split())
    return [line for line in expected.splitlines() if not re.search(pattern(line), printed)]


def test_wrong_output_is_noticed():
    assert missing_lines("moved ... mm\nratio 1.5", "moved  by\n3 mm, ratio 125") == ["ratio 1.5"]


@pytest.mark.parametrize("page", [p for p in PAGES if any(b.runs for b in p.blocks)], ids=name_of)
def test_page(page, watched_pit, tmp_path):
    with Webhook() as webhook:
        desk, printed = Desk(tmp_path, webhook), ""
        desk.lay(watched_pit)
        for block in page.blocks:
            print(block.place)
            if "file" in block:
                desk.write(block.words["file"], block.text, append="append" in block)
            elif "output" in block:
                assert missing_lines(block.text, printed) == [], printed
            elif block.runs:
                with desk.daemon() if "with-daemon" in block else nullcontext():
                    printed = (desk.python if block.language == "python" else desk.shell)(
                        block.text
                    )
