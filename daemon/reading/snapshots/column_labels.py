"""Columns that are named for a node, a date or a part of a time, perhaps inside a prefix or suffix."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence

from ..tables.blocks import Block

_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_YEAR = r"(?:19|20)\d\d"
YEAR = re.compile(_YEAR)
_TIME = re.compile(
    r"(?:\d{1,4}([-/._])\d\d?\1\d{1,4}(?:[T ]\d[\d:.+Z-]*(?: ?[ap]m)?)?"
    rf"|{_YEAR}(?:[-/ _]?[wqm]?\d\d?|[01]\d[0-3]\d)?"
    rf"|(?:\d\d?[- ])?{_MONTH}[- ](?:\d\d?,? )?\d{{2,4}})",
    re.IGNORECASE,
)
_PART = re.compile(
    rf"(\D*?)[ _]?({_MONTH}|\d{{1,4}}(?::\d\d){{0,2}}(?: ?[ap]m)?(?: ?[-–] ?[\d:]+(?: ?[ap]m)?)?)(\D*)", re.I
)
_PERIOD = re.compile(r"(?i)[\d:\s.-]+|[a-z_ ]+0\d+|(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?")
_PART_WORDS = {
    "hour": ("h", "hr", "he", "hour", "hourending", "hora", "uhr"),
    "day": ("d", "day"),
    "month": ("m", "month"),
    "week": ("w", "wk", "week", "kw"),
    "quarter": ("q", "qtr", "quarter"),
}
_FULL_SET = {"hour": 23, "day": 28, "month": 12, "week": 52, "quarter": 99}


def is_time(label: str) -> bool:
    return bool(_TIME.fullmatch(label))


def is_period(label: str) -> bool:
    return bool(_PERIOD.fullmatch(label))


def times_among(labelled: Mapping[int, str]) -> dict[int, str]:
    """Those labels that are times. Beside dates, a bare year heads something else, such as a census."""
    bare = {i: label.partition(" [")[0] for i, label in labelled.items()}  # as in 2020 [YR2020]
    times = {i: label for i, label in bare.items() if is_time(label)}
    return {i: label for i, label in times.items() if len(label) > 4} or times


def parts_among(
    block: Block, labelled: Mapping[int, str], time: Sequence[int], told: bool
) -> tuple[str, dict[int, str]]:
    """The columns that complete a row's time: the hours of a date, the days of a month, or a year's parts."""
    groups: dict[str, dict[int, str]] = defaultdict(dict)
    for i, label in labelled.items() if len(labelled) < 1500 and len(block) else ():
        if (found := _PART.fullmatch(label)) and not block.mostly(i, str.isalpha):
            groups[re.sub(r"[\W_]", "", found[1] + found[3]).lower()][i] = found[2]
    given = "-".join(block.cells[i].as_py() for i in time) if groups else ":"
    if re.search("(?<!00):|:(?!00)", given):  # it has its time of day already
        return "", {}
    finer = "day" if re.fullmatch(r"\d{4}-\d\d?", given) else "hour"
    parts = ["month", "week", "quarter"] if len(given) == 4 else [finer]
    for word, group in sorted(groups.items(), key=lambda item: -len(item[1])):
        # Bare numbers may as well be ages or lanes, unless there is a full set of them.
        spelt = all(re.search(f"(?i):|[ap]m|{_MONTH}", label) for label in group.values())
        for part in reversed(parts):
            sure = word in _PART_WORDS[part] or len(group) >= _FULL_SET[part]
            if len(group) > 1 and (sure or ((spelt or told) and part == parts[0])):
                return part, group
    return "", {}


def labels(names: Sequence[str], columns: Iterable[int], pattern: str | None) -> dict[int, str]:
    """What stands for the pattern's *, in each of the columns that fit it."""
    if pattern is None:
        return {i: names[i] for i in columns if names[i]}
    fits = re.compile("(.+)".join(map(re.escape, pattern.split("*"))), re.IGNORECASE).fullmatch
    return {i: found[1].strip() for i in columns if (found := fits(names[i]))}


def patterns(names: Sequence[str], is_label: Callable[[str], bool]) -> list[str]:
    """Those under which several of the names hold a label, the best first."""
    found: Counter[str] = Counter()
    for name in (name for name in names[:200] if len(name) <= 60):
        # A label starts or ends where the kind of character changes.
        cuts = [0, *(run.end() for run in re.finditer(r"\d+|[^\W\d_]+|.", name))]
        spans = sorted(((a, b) for a in cuts for b in cuts if a < b), key=lambda span: span[0] - span[1])
        if span := next(((a, b) for a, b in spans if is_label(name[a:b])), None):
            found[f"{name[: span[0]]}*{name[span[1] :]}"] += 1
    return [pattern for pattern, count in found.most_common() if count > 1 and pattern != "*"]
