"""Whether two files speak of the same nodes."""

import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence

from ...common.wording import examples
from ..advice import Fault, Remedy


def as_seen(node: str) -> str:
    """Unicode has several ways to write a space or an accented letter, and they look the same."""
    return " ".join(re.sub("[\u200b\u2060\u00ad]", "", unicodedata.normalize("NFC", node)).split())


def likeness(node: str) -> str:
    """What is left of an id once a spreadsheet has taken it for a number, or someone has retyped it."""
    return re.sub(r"^0+(?=.)|\.0*$", "", unicodedata.normalize("NFKC", node).casefold().strip())


def better_ids(columns: Mapping[str, Collection[str]], ids: Collection[str], matched: int) -> list[str]:
    """The columns that hold more of these ids than the one that was taken."""
    return [name for name, cells in columns.items() if len(set(cells).intersection(ids)) > matched]


def check_match(
    source: str,
    matched: int,
    unmatched: Collection[str],
    unused: Sequence[str],
    better: Sequence[Remedy],
    others: Sequence[Remedy] = (),
) -> None:
    """Refuse ids that barely match the graph's, are its ids in another spelling, or have a `better` column.

    `unmatched` are the ids in `source` alone, and `unused` those in the graph alone.
    """
    likenesses = {likeness(node): node for node in unused}
    twins = ((node, likenesses.get(likeness(node))) for node in unmatched if unused)
    alike = {node: twin for node, twin in twins if twin is not None}
    if list(unmatched) == [str(matched + len(unused))] and "0" in unused:
        raise Fault(f"{source}: numbers its nodes from 1, but the graph's are numbered from 0")
    if not alike and not better and (matched >= len(unmatched) or matched > len(unused)):
        return
    cause = "Another column has more of them" if better else "Check that the files belong together"
    for node, twin in list(alike.items())[:1]:
        cause = f"Ids are text, so {node[:60]!a} is not {twin[:60]!a}"  # escaped, as they may look the same
    raise Fault(
        f"{source}: its ids do not match the graph's: {matched:,} of {matched + len(unmatched):,} found."
        f"\n  only here: {examples(alike or unmatched)}"
        f"\n  only in the graph: {examples(alike.values() or unused)}\n{cause}",
        *better,
        *others,
    )
