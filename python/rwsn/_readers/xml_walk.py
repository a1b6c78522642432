"""Walks through XML without building its tree, so that a large file takes little memory."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple
from xml.sax import SAXParseException
from xml.sax.handler import ContentHandler

from .._base.errors import InputError

PIECE_SIZE = 65_536
_MOST_DEPTH = 100


class Element(NamedTuple):
    #: The names from the root down to the element itself, without namespace prefixes.
    names: tuple[str, ...]
    attributes: dict[str, str]
    text: str


class _Collector(ContentHandler):
    def __init__(self, path: Path) -> None:
        super().__init__()
        self.path = path
        self.open: list[tuple[tuple[str, ...], dict[str, str], list[str]]] = [((), {}, [])]
        self.closed: list[Element] = []

    def startElement(self, name: str, attrs: Any) -> None:
        if len(self.open) > _MOST_DEPTH:
            raise InputError(f"{self.path} is nested too deeply")
        self.open.append(((*self.open[-1][0], name.rpartition(":")[2]), dict(attrs.items()), []))

    def characters(self, content: str) -> None:
        self.open[-1][2].append(content)

    def endElement(self, name: str) -> None:
        names, attributes, texts = self.open.pop()
        self.closed.append(Element(names, attributes, "".join(texts).strip()))


def walk(pieces: Iterable[str] | Iterable[bytes], path: Path) -> Iterator[Element]:
    """Each element as it closes, so after its children."""
    import defusedxml.sax

    parser = defusedxml.sax.make_parser()
    collector = _Collector(path)
    parser.setContentHandler(collector)
    try:
        for piece in pieces:
            parser.feed(piece)
            yield from collector.closed
            collector.closed.clear()
        parser.close()
        yield from collector.closed
    except SAXParseException as error:
        raise InputError(
            f"{path}, line {error.getLineNumber()}: not valid XML: {error.getMessage()}"
        ) from None
    except defusedxml.DefusedXmlException:
        raise InputError(
            f"{path} declares XML entities or refers to other files; remove its DOCTYPE"
        ) from None
