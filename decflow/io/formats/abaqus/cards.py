"""The syntax of Abaqus input files: keyword lines with their data."""

import re

import attrs

from decflow.io.numeric import Rows
from decflow.io.source import decode

_COMMENT = re.compile(rb"\n[ \t]*\*\*.*")
_KEYWORD_LINE = re.compile(rb"\n[ \t]*\*(.*(?:(?<=,)\n[ \t]*[A-Za-z]\w*[ \t]*=.*)*)")
_FIELD = re.compile(rb'(?:"[^"]*"|[^,\n])+')
_BLANK_FIELD = re.compile(rb",[ \t]*(?=,[ \t,]*[-+.\d])")


@attrs.frozen
class Card:
    """A keyword, in capitals and without blanks, with its options and its data lines."""

    keyword: str
    options: dict[str, str]
    body: bytes
    in_assembly: bool = False

    @property
    def numbers_the_assembly(self) -> bool:
        """Whether a bare number is a label of the assembly's own, such as a reference point's."""
        return self.in_assembly and "INSTANCE" not in self.options

    def lines(self) -> list[list[str]]:
        """The words of each data line that has any."""
        fields = (_FIELD.findall(line.replace(b'"."', b".")) for line in self.body.splitlines())
        lines = ([decode(field).replace('"', "") for field in line] for line in fields)
        return [words for line in lines if (words := list(filter(None, line)))]

    def rows(self) -> Rows:
        """The data as numbers. A blank between commas stands for zero."""
        text = _BLANK_FIELD.sub(b",0", self.body).replace(b",", b" ")
        return Rows.parse(text, f"*{self.keyword}")


def cards(text: bytes) -> list[Card]:
    parts = _KEYWORD_LINE.split(_COMMENT.sub(b"", b"\n" + text))
    found = []
    for line, body in zip(parts[1::2], parts[2::2], strict=True):
        keyword, *fields = _FIELD.findall(line) or [b""]
        pairs = (field.partition(b"=") for field in fields)
        options = {decode(key).upper(): decode(value) for key, _, value in pairs}
        found.append(Card("".join(decode(keyword).upper().split()), options, body))
    return found
