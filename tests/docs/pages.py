"""The manual, taken apart. The words after a fence's language say what the tests do with it.

toml              Loaded. A fragment gets a site, and bare keys count as the site's.
toml hypotheses   Loaded as a file of hypotheses.
json, jsonl       Parsed.
sh, python        Run, a page's blocks in order and in one folder: see desk.py.
sh with-daemon    Run beside a daemon on deformon.toml.
sh not-run        Needs root, a network, minutes or the reader's own files. Also for python.
ANY file=NAME     Written to that file; with `append`, added to its end.
text output       Each line must be in what the last block printed; `...` stands for anything.
"""

import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[2]
PATHS = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SHELLS = ("sh", "bash", "shell", "console")


@dataclass(frozen=True)
class Block:
    place: str
    language: str
    words: dict[str, str]
    text: str

    def __contains__(self, word):
        return word in self.words

    @property
    def runs(self):
        is_program = self.language in (*SHELLS, "python")
        return is_program and "not-run" not in self and "file" not in self


class Page:
    def __init__(self, path):
        self.path = path
        self.blocks, self.code, self.links, self.anchors = [], [], [], set()
        tokens = MarkdownIt("commonmark").enable("table").parse(path.read_text(encoding="utf-8"))
        for before, token in zip([None, *tokens], tokens, strict=False):
            if token.type == "fence":
                language, *words = token.info.split() or [""]
                words = dict(word.partition("=")[::2] for word in words)
                place = f"{path.name}:{token.map[0] + 1}"
                self.blocks.append(Block(place, language, words, token.content))
            if token.type == "inline":
                self._read_inline(token.children, is_heading=before.type == "heading_open")

    def _read_inline(self, parts, *, is_heading):
        self.code += [part.content for part in parts if part.type == "code_inline"]
        self.links += [p.attrs[key] for p in parts for key in ("href", "src") if key in p.attrs]
        if is_heading:  # as GitHub spells an anchor
            title = "".join(part.content for part in parts).lower()
            anchor = stem = re.sub(r"[^\w\- ]", "", title).replace(" ", "-")
            repeats = 0
            while anchor in self.anchors:
                repeats += 1
                anchor = f"{stem}-{repeats}"
            self.anchors.add(anchor)


read_page = cache(Page)
PAGES = [read_page(path) for path in PATHS]
BLOCKS = [block for page in PAGES for block in page.blocks]


def name_of(page_or_block):
    return page_or_block.place if isinstance(page_or_block, Block) else page_or_block.path.name
