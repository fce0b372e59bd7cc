"""XML, read without expanding entities."""

from xml.sax import SAXParseException
from xml.sax.handler import ContentHandler

from satdwell.model.errors import InputError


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
