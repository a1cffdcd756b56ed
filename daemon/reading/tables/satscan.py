"""SaTScan's lines of words, with no header, and its case files."""

from collections.abc import Iterator
from itertools import islice

from ...common.errors import UserError
from .blocks import BLOCK_CELLS, Block, Header
from .files import Document
from .text import lines

NO_TIME = "1970-01-01"


def word_rows(
    document: Document, code_page: str | None, least: int = 1, form: str = ""
) -> Iterator[tuple[int, list[str]]]:
    for line, text in lines(document, code_page):
        if words := text.split():
            if len(words) < least:
                raise UserError(f"{document.name}, line {line}: expected {form}, separated by spaces")
            yield line, words


def read_cases(document: Document, code_page: str | None, timeless: bool) -> Iterator[Block]:
    """Location, cases, a date unless the study is purely spatial, and covariates, which are summed over."""
    header = Header(document.name, ("time", "location", "cases"), delimiter=" ", layout="cases")
    rows = word_rows(document, code_page, 2, "a location, a number of cases and a date")
    dated = False if timeless else None
    while batch := list(islice(rows, BLOCK_CELLS)):
        dated = len(batch[0][1]) > 2 if dated is None else dated
        for line, words in batch:
            if not timeless and (len(words) > 2) != dated:
                raise UserError(f"{header.at(line)}: some lines have a date, and others have none")
        cells = ([words[2] if dated else NO_TIME, *words[:2]] for _, words in batch)
        yield Block.of(header, [line for line, _ in batch], cells)
