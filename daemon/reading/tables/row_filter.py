"""Which rows count: those that `where` keeps, unless an unused column says otherwise."""

import re
from collections.abc import Iterable, Sequence
from unicodedata import normalize

import numpy as np

from ...common.wording import examples, quote
from ..advice import Fault, Remedy, each, warn
from .blocks import Block, Header, column_key, distinct, words

_TEXTS_KEPT = 10_000
_NO, _YES = {"0", "0.0", "-1", "-99", "false", "f", "no", "n"}, {"1", "1.0", "true", "t", "yes", "y"}
_GOOD = re.compile(r"valid\w*|ok|usable|included?|enabled|gueltig")
_JOINED = re.compile(
    r"adj\w*|connected|touch\w*|borders?|contig\w*|neighbou?rs?|linked|active|open|"
    r"exists|in service|status"
)
_BAD = re.compile(
    r"invalid\w*|deleted|excluded?|void(ed)?|cancell?ed|rejected|duplicate|erroneous|bad|faulty?|retracted|"
    r"withdrawn|discarded|removed|superseded|suppressed|not valid"
)
_SHUT = re.compile("closed|inactive|planned|proposed|disused|abandoned")
_FAULTY = re.compile(
    r"fail(ed|ure)?|error|missing|no ?data|offline|out of (service|order)|malfunction|suspect|outlier|"
    r"calibrati(on|ng)|maintenance"
)
"""Of a reading, these say that it is none. Of a case, they may be what is counted."""
_STATUS = re.compile(
    r"\b(status|state|flags?|quality|qualifier|qc|qa|action|valid\w*|classification|remarks?)\b"
)


def _folded(text: str) -> str:
    """`All`, `all` and `all.` are one label."""
    return normalize("NFKC", text).casefold().strip().removesuffix(".")


class RowFilter:
    """`key` is the setting that holds the conditions."""

    def __init__(self, key: str, conditions: Sequence[str]) -> None:
        self._key, self._conditions, self._kept = key, conditions, 0
        self._texts: dict[str, tuple[set[str], set[str]]] = {}
        """By column: the wanted, of which any will do, and the unwanted."""
        self._found: dict[str, dict[str, None]] = {}
        spellings: dict[str, str] = {}
        for condition in conditions:
            name, _, text = condition.partition("=")
            column = spellings.setdefault(column_key(name) or name, name.removesuffix("!"))
            texts = self._texts.setdefault(column, (set(), set()))
            texts[name.endswith("!")].add(_folded(text))

    def columns(self, header: Header) -> dict[int, str]:
        """With their names in the conditions. Of rows that were read before, only unused cells are left."""
        names = [name for name in self._texts if not header.filtered or name in header.names[4:]]
        return {header.chosen(f"the column in {self._key}", name): name for name in names}

    def apply(self, block: Block) -> Block:
        if not self._texts or not len(block):
            return block
        keep = np.ones(len(block), np.bool_)
        for column, name in self.columns(block.header).items():
            wanted, unwanted = self._texts[name]
            cells, which = distinct(block.columns(column))
            texts, found = list(map(_folded, cells)), self._found.setdefault(name, {})
            keep &= np.array([text in (wanted or [text]) and text not in unwanted for text in texts])[which]
            found |= {text: None for text in texts if len(found) < _TEXTS_KEPT or text in wanted | unwanted}
        self._kept += int(keep.sum())
        return block.only(keep)

    def check_texts(self, source: str) -> None:
        """A wanted text that no row has may be mistyped. Refuses a file of which nothing is left."""
        for name, found in self._found.items():
            has = f"{quote(name)} holds {examples(found, 8)}"
            if not self._kept:
                raise Fault(f"{source}: no row is left by {self._key}, {examples(self._conditions)}; {has}")
            if lacking := sorted(set.union(*self._texts[name]) - found.keys()):
                cause = f"no row has {examples(lacking)}, which {self._key} names"
                warn(f"{source}: {cause}; {has}", f"where {name}")


def one_kind_of_row(column: str, texts: Iterable[str]) -> list[Remedy]:
    return each("where", [(f"{column}={text}",) for text in texts], "to keep one kind of row")


def check_flags(block: Block, unused: Iterable[int], rows_are: str) -> None:
    """Stop at an unused column that says that some of the rows do not count, or warn if that is less sure."""
    of_graph, key = rows_are in ("edges", "nodes"), "graph_where" if rows_are == "edges" else "where"
    vague = _SHUT if of_graph else _FAULTY if rows_are == "readings" else _BAD
    for column in unused:
        name = block.header.names[column]
        said = " ".join(sorted(words(name) - {"is", "has", "row", "data", "record"})).removesuffix(" flag")
        affirms = _GOOD.fullmatch(said) or (of_graph and _JOINED.fullmatch(said))
        denies = _BAD.fullmatch(said) or vague.fullmatch(said)
        if not (affirms or denies or _STATUS.search(said)):
            continue
        cells, which = distinct(block.columns(column))
        texts = list(map(_folded, cells))
        # Some agencies grade valid readings from 1 to 3. Other figures are counts or ids.
        is_flag = set(texts) <= {"", *_NO, *_YES, *"23" * (rows_are == "readings" and bool(affirms))}
        against = set() if not is_flag else _NO if affirms else _YES if denies else set()
        bad = [
            i for i, one in enumerate(texts) if one in against or _BAD.fullmatch(one) or vague.fullmatch(one)
        ]
        selected = len(bad) == len(cells) and (of_graph or not affirms)  # such as a list of cancelled trains
        if not bad or (selected and len(block) > 1):
            continue
        cause = f"{block.at(np.argmax(which == bad[0]))}: {quote(cells[bad[0]])} under {quote(name)}"
        doubt = Fault(
            f"{cause} says that the row does not count",
            Remedy({key: tuple(f"{name}!={cells[i]}" for i in bad)}, "to leave such rows out"),
            Remedy({key: tuple(f"{name}={cell}" for cell in cells)}, "to count them all the same"),
        )
        if rows_are == "nodes":
            warn(f"{doubt}, but it is read as a node; if it is none, remove it", "flags")
        elif selected or any(_FAULTY.fullmatch(one) for one in (said, *texts)):
            warn(doubt, "flags")
        else:
            raise doubt
