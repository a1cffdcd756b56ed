"""EPANET's water networks."""

import re

from ...common.errors import UserError
from ...common.wording import examples
from .. import limits
from ..advice import check_limit, warn
from ..options import ReadOptions
from ..tables.files import Document
from ..tables.text import lines, passages
from .draft import Draft, texts
from .satscan import point

_EPANET_WORD = re.compile(r'"([^"]*)"|(\S+)')
# Without their plural's S, which some programs leave out.
_NODE_SECTIONS = ("JUNCTION", "RESERVOIR", "TANK")
_LINK_SECTIONS = ("PIPE", "PUMP", "VALVE")
_KNOWN_SECTION = re.compile(
    "JUNCTION|RESERVOIR|TANK|PIPE|PUMP|VALVE|COORDINATE|TITLE|EMITTER|LEAKAGE|CURVE|PATTERN|ENERGY|STATU|CONTROL|"
    "RULE|DEMAND|QUALITY|REACTION|SOURCE|MIXING|OPTION|TIME|REPORT|VERTICE|LABEL|BACKDROP|TAG|ROUGHNES"
)


def _check_size(document: Document, options: ReadOptions) -> None:
    """By counting lines, which is far quicker than reading them."""
    count, section = 0, ""
    for _, passage in passages(document, options.encoding):
        parts = re.split(r"\[(\w+)\]", passage) if "[" in passage else [passage]
        for section, text in zip([section, *parts[1::2]], parts[::2], strict=True):  # noqa: B020
            if section.upper().startswith(_NODE_SECTIONS):
                count += text.count("\n") - text.count("\n;") - text.count("\n\n")
        check_limit(document.name, count, limits.NODES, "nodes")


def read_epanet(document: Document, options: ReadOptions) -> Draft:
    """Junctions, reservoirs and tanks are the nodes; pipes, pumps and valves, open or not, the edges."""
    _check_size(document, options)
    draft, ends, mentions = Draft("EPANET network"), list[str](), dict[str, int]()
    section, heading, unknown = "", "", dict[str, None]()
    for line, text in lines(document, options.encoding):
        text = text.partition(";")[0]
        words = (
            [quoted or plain for quoted, plain in _EPANET_WORD.findall(text)] if '"' in text else text.split()
        )
        if not words:
            continue
        if words[0].startswith("["):
            heading = "".join(words)
            section = heading.upper().strip("[]").removesuffix("S")
            if section == "END":
                break
        elif section in _NODE_SECTIONS:
            draft.nodes.append(words[0])
        elif section in _LINK_SECTIONS:
            if len(words) < 3:
                raise UserError(f"{document.name}, line {line}: a link needs an id and two nodes")
            ends += words[1:3]
            mentions.update(dict.fromkeys(words[1:3], line))
        elif section == "COORDINATE":
            draft.points[words[0]] = point(f"{document.name}, line {line}", words[1:3])
        elif heading and not _KNOWN_SECTION.fullmatch(section):
            unknown[heading] = None
    if unknown:
        warn(f"{document.name}: skipped the unknown sections {examples(unknown, 12)}, with all in them")
    draft.ends.append(texts(ends))
    draft.check_declared(document.name, mentions)
    return draft
