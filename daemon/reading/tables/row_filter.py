"""Which rows count: those that `where` keeps, unless an unused column says otherwise."""

import re
from collections.abc import Iterable, Iterator, Sequence
from unicodedata import normalize

import numpy as np

from ...common.wording import examples, quote
from ..advice import Fault, Remedy, warn
from .blocks import Block, Header, distinct, words

_TEXTS_KEPT = 10_000
_NO, _YES = {"0", "0.0", "-1", "-99", "false", "f", "no", "n"}, {"1", "1.0", "true", "t", "yes", "y"}
_GOOD = re.compile(r"valid\w*|ok|usable|included?|enabled|gueltig")
_JOINED = re.compile(r"adj\w*|connected|touch\w*|borders?|contig\w*|neighbou?rs?|link(ed)?|edge|active|open")
_BAD = re.compile(
    r"invalid\w*|deleted|excluded?|void(ed)?|cancell?ed|rejected|duplicate|erroneous|bad|faulty?|retracted|"
    r"withdrawn|discarded|removed|superseded|suppressed|not valid"
)
_SHUT = {"closed", "inactive", "planned", "proposed", "disused", "abandoned"}
_STATUS = re.compile(r"\b(status|state|flags?|quality|qc|qa|action|valid\w*|classification)\b")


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
        for condition in conditions:
            name, _, text = condition.partition("=")
            texts = self._texts.setdefault(name.removesuffix("!"), (set(), set()))
            texts[name.endswith("!")].add(_folded(text))

    def columns(self, header: Header) -> list[int]:
        return [header.chosen(f"the column in {self._key}", name) for name in self._texts]

    def apply(self, block: Block) -> Block:
        if not self._texts or not len(block):
            return block
        keep = np.ones(len(block), np.bool_)
        for column, (name, (wanted, unwanted)) in zip(
            self.columns(block.header), self._texts.items(), strict=True
        ):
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
                warn(
                    f"{source}: no row has {examples(lacking)}, which {self._key} names; {has}",
                    f"where {name}",
                )

    def objections(self, block: Block, unused: Iterable[int], of_edges: bool = False) -> Iterator[Fault]:
        """A fault for each unused column that says that some of the rows do not count."""
        for column in unused:
            name = block.header.names[column]
            said = " ".join(sorted(words(name) - {"is", "has", "row", "data", "record"})).removesuffix(
                " flag"
            )
            affirms = _GOOD.fullmatch(said) or (of_edges and _JOINED.fullmatch(said))
            if not (affirms or _BAD.fullmatch(said) or _STATUS.search(said)):
                continue
            cells, which = distinct(block.columns(column))
            texts = set(map(_folded, cells))
            against = {text for text in texts if _BAD.fullmatch(text) or (of_edges and text in _SHUT)}
            if affirms or (_BAD.fullmatch(said) and texts <= {"", *_NO, *_YES}):
                against |= _NO if affirms else _YES
            if bad := [i for i, cell in enumerate(cells) if _folded(cell) in against]:
                yield Fault(
                    f"{block.at(np.argmax(which == bad[0]))}: {quote(cells[bad[0]])} under {quote(name)} says "
                    "that the row does not count",
                    Remedy({self._key: tuple(f"{name}!={cells[i]}" for i in bad)}, "to leave such rows out"),
                    Remedy(
                        {self._key: tuple(f"{name}={cell}" for cell in cells)}, "to count them all the same"
                    ),
                )
