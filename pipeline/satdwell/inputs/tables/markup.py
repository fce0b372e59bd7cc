"""XML, read without expanding entities."""

import re
from xml.sax import SAXParseException
from xml.sax.handler import ContentHandler

from satdwell.model.errors import InputError

# Brackets alone are not enough: some tables have headings such as <lat>.
_XML = re.compile(r"\s*<(?:\?xml|!doctype|!--|html|([\w:.-]+)[\s>].*(?:</\1>|/>|\sxmlns))", re.I | re.S)
_HEAD_CHARACTERS = 5000


def refuse_xml(text: str, label: str, remedy: str) -> None:
    """For text that is in none of the XML formats that the caller knows."""
    if _XML.match(text[:_HEAD_CHARACTERS] + text[-_HEAD_CHARACTERS:]):
        raise InputError(f"{label}: this is a web page, or XML of a kind that is not read here. {remedy}")


def parse_xml(text: str, label: str, handler: ContentHandler) -> None:
    from defusedxml import DefusedXmlException
    from defusedxml.sax import make_parser  # brings in urllib, which is slow to import

    parser = make_parser()
    parser.setContentHandler(handler)
    handler.setDocumentLocator(parser)
    blank = text[: len(text) - len(text.lstrip())]
    try:
        parser.feed(text.lstrip())
        parser.close()
    except SAXParseException as error:
        line = (error.getLineNumber() or 0) + blank.count("\n")
        raise InputError(f"{label}, line {line}: not valid XML ({error.getMessage()}).") from None
    except DefusedXmlException:
        raise InputError(f"{label}: declares XML entities, which are not expanded. Remove them.") from None
