"""Printing on a terminal or to a file whose encoding lacks Greek letters and symbols."""

import codecs
import io
import sys
import unicodedata

_ERROR_HANDLER = "decflow.ascii"
_SYMBOLS = {
    "−": "-",
    "–": "-",
    "—": "--",
    "×": "x",
    "·": "*",
    "⋆": "*",
    "∧": "^",
    "∂": "d",
    "∇": "nabla",
    "∫": "integral ",
    "√": "sqrt",
    "∞": "inf",
    "≈": "~",
    "≠": "!=",
    "≤": "<=",
    "≥": ">=",
    "±": "+/-",
    "°": "deg",
    "→": "->",
    "‖": "||",
    "⁄": "/",
    "‘": "'",
    "’": "'",
    "“": '"',
    "”": '"',
    "λ": "lambda",  # Unicode spells it "lamda"
}


def _in_ascii(character: str) -> str:
    """`ψ` as `psi`, `²` as `^2`, `é` as `e`; a backslash escape if there is no such spelling."""
    if character.isascii():
        return character
    if character in _SYMBOLS:
        return _SYMBOLS[character]
    if unicodedata.combining(character):
        return ""
    name = unicodedata.name(character, "")
    parts = unicodedata.normalize("NFKD", character)
    if parts != character:
        prefix = "^" if name.startswith("SUPERSCRIPT") else ""
        return prefix + "".join(map(_in_ascii, parts))
    if name.startswith("GREEK"):
        letter = name.split()[-1]
        return letter.capitalize() if character.isupper() else letter.lower()
    return character.encode("ascii", "backslashreplace").decode()


def _spell_in_ascii(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(_in_ascii, error.object[error.start : error.end])), error.end


def tolerate_any_encoding() -> None:
    """Make standard output and standard error spell in ASCII what they cannot encode."""
    codecs.register_error(_ERROR_HANDLER, _spell_in_ascii)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_ERROR_HANDLER)
