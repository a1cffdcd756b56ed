"""GraphML."""

import re
from xml.parsers import expat

from ...common.errors import UserError
from .. import limits
from ..advice import check_limit
from ..options import ReadOptions
from ..tables.blocks import Block, Header, plain_key
from ..tables.files import Document
from ..tables.text import decode
from .draft import Draft, texts
from .node_table import DESCRIBING_SETTINGS, describe_nodes

_WANTED = re.compile("name|label|id|code|x|y|lat|latitude|lon|lng|longitude|population")


def read_graphml(document: Document, options: ReadOptions) -> Draft:
    document.check_count(limits.NODES, "nodes", b"<node ")
    document.check_count(limits.EDGES, "edges", b"<edge ")
    chosen = {key: name for key in ("id_column", *DESCRIBING_SETTINGS) if (name := getattr(options, key))}
    content = _Content(document.name)
    try:
        for piece in decode(document, _declared_encoding(document) or options.encoding):
            content.parser.Parse(piece)
        content.parser.Parse("", True)
    except expat.ExpatError as error:
        raise UserError(f"{document.name}: is not well-formed XML: {error}") from None
    columns = {key: content.column(key) for key in content.keys.values()}
    wanted = [key for key in columns if _WANTED.fullmatch(key) or key in map(plain_key, chosen.values())]
    rows = zip([node for _, node, _ in content.nodes], *map(columns.__getitem__, wanted), strict=True)
    block = Block.of(Header(document.name, ["node", *wanted]), [line for line, _, _ in content.nodes], rows)
    draft = describe_nodes([block], ReadOptions(**chosen))
    if not options.id_column:
        unique = (key for key in columns if len(set(columns[key])) == len(content.nodes))
        draft.other_ids |= {key: columns[key] for key in unique if key not in wanted}
    draft.kind, draft.columns = "GraphML", content.attributes
    draft.understood = draft.understood.removeprefix("id 'node'").removeprefix(", ")
    own_ids = list(dict.fromkeys(node for _, node, _ in content.nodes))
    Draft(nodes=own_ids).check_declared(document.name, content.mentions)
    if len(own_ids) != len(draft.nodes):
        raise UserError(f"{document.name}: several nodes have the same {options.id_column}")
    ids = dict(zip(own_ids, draft.nodes, strict=True))
    draft.ends.append(texts(map(ids.__getitem__, content.ends)))
    if options.id_column and plain_key(options.id_column) == "id":
        draft.obeyed.add("id_column")
    # OSMnx writes degrees as x and y, and says so in the graph's `crs`.
    draft.geographic |= content.crs.strip().lower() == "epsg:4326"
    return draft


def _declared_encoding(document: Document) -> str | None:
    declared = re.match(rb"<\?xml[^>]*encoding=.([\w-]+)", document.start())
    try:
        return declared and ReadOptions(encoding=declared[1].decode()).encoding
    except ValueError:  # one that Python does not know
        return None


class _Content:
    """Collects nodes, their data and edges as the parser meets them. Nested graphs are flattened."""

    def __init__(self, source: str) -> None:
        self.attributes: list[str] = []
        self.keys: dict[str, str] = {}
        self.defaults: dict[str, str] = {}
        self.nodes: list[tuple[int, str, dict[str, str]]] = []
        self.ends: list[str] = []
        self.mentions: dict[str, int] = {}
        self.crs = ""
        self._source, self._crs_key = source, ""
        self._open: list[tuple[str, dict[str, str]]] = []
        self._text: list[str] = []
        self.parser = expat.ParserCreate(namespace_separator=" ")
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.CharacterDataHandler = self._text.append
        self.parser.EntityDeclHandler = self._refuse_entity

    def column(self, key: str) -> list[str]:
        return [data.get(key, self.defaults.get(key, "")) for _, _, data in self.nodes]

    def _place(self) -> str:
        return f"{self._source}, line {self.parser.CurrentLineNumber}"

    def _refuse_entity(self, *_: object) -> None:
        raise UserError(f"{self._place()}: declares an XML entity, which GraphML has no use for")

    def _required(self, tag: str, attributes: dict[str, str], name: str) -> str:
        if not (value := attributes.get(name, "").strip()):
            raise UserError(f"{self._place()}: <{tag}> has no {name}")
        return value

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        tag, line = name.rpartition(" ")[2], self.parser.CurrentLineNumber
        self._text.clear()
        if not self._open and tag != "graphml":
            raise UserError(f"{self._place()}: is XML, but not GraphML")
        if tag == "hyperedge":
            raise UserError(f"{self._place()}: hyperedges cannot be read; write them as plain edges")
        if tag == "key":
            key, meaning = self._required(tag, attributes, "id"), plain_key(attributes.get("attr.name", ""))
            if meaning == "crs":
                self._crs_key = key
            elif attributes.get("for", "all") in ("node", "all"):
                self.attributes.append(attributes.get("attr.name", ""))
                if meaning:
                    self.keys[key] = meaning
        elif tag == "node":
            node, attributes = self._required(tag, attributes, "id"), {}  # now to hold its data
            self.nodes.append((line, node, attributes))
            check_limit(self._source, len(self.nodes), limits.NODES, "nodes")
        elif tag == "edge":
            ends = [self._required(tag, attributes, end) for end in ("source", "target")]
            self.ends += ends
            self.mentions.update(dict.fromkeys(ends, line))
        self._open.append((tag, attributes))
        if len(self._open) > limits.NESTING:
            check_limit(self._place(), len(self._open), limits.NESTING, "levels of nesting")

    def _end(self, _: str) -> None:
        tag, attributes = self._open.pop()
        parent, held = self._open[-1] if self._open else ("", {})
        if tag == "data" and parent == "node" and attributes.get("key") in self.keys:
            held[self.keys[attributes["key"]]] = "".join(self._text)
        elif tag == "data" and parent == "graph" and attributes.get("key") == self._crs_key:
            self.crs = "".join(self._text)
        elif tag == "default" and held.get("id") in self.keys:
            self.defaults[self.keys[held["id"]]] = "".join(self._text)
