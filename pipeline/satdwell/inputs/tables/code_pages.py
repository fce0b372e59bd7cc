"""Which legacy code page some bytes are in.

General detectors need paragraphs, and a table may hold one accented name. So each decoding is given a cost:
roughly the bits that its characters take in place names. The cheapest decoding is the likeliest.
"""

import math
import re
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

_SAMPLE_BYTES = 20_000
_COMMON_SIGNS = "°º·€\xa0\u2013\u2014\u2018\u2019\u201c\u201d"
_ODD = 22.0
_CHANCE_CHARACTERS = 12


class Decoding(NamedTuple):
    cost: float
    encoding: str
    sample: str


def _latin(common: str) -> Callable[[str, str], float]:
    def cost(before: str, char: str) -> float:
        if char in _COMMON_SIGNS:
            return 5 if before.isascii() else 9
        if not char.isalpha() or char in "ƒ\u02c6":
            return 14
        bits = math.log2(len(common)) if char.lower()[0] in common else 10
        return bits + 2 * char.isupper() + 5 * (not before.isascii()) + _case_cost(before, char)

    return cost


def _alphabet(first: str, last: str) -> Callable[[str, str], float]:
    def cost(before: str, char: str) -> float:
        if char in _COMMON_SIGNS + "«»№":
            return 6
        bits = 4.5 if first <= char.lower() <= last else 10 if char.isalpha() else 14
        return bits + char.isupper() + 6 * ("A" <= before <= "Z") + _case_cost(before, char)

    return cost


def _case_cost(before: str, char: str) -> float:
    return 8 if before.islower() and char.isupper() else 0


def _by_code(encoding: str, *ranges: tuple[int, int, float]) -> Callable[[str, str], float]:
    """National standards put the frequent characters in one block, and the rare ones in another."""

    def cost(_before: str, char: str) -> float:
        code = int.from_bytes(char.encode(encoding, "ignore"))
        return next((bits for low, high, bits in ranges if low <= code <= high), _ODD)

    return cost


def _korean(_before: str, char: str) -> float:
    if not "가" <= char <= "힣" or len(char.encode("euc_kr")) != 2:
        return _ODD
    initial, rest = divmod(ord(char) - ord("가"), 21 * 28)
    vowel, final = divmod(rest, 28)
    plain = initial not in (1, 4, 8, 10, 13) and vowel not in (3, 7, 10, 15)
    return 9.5 if plain and final in (0, 1, 4, 8, 16, 17, 21) else 15


def _damaged_utf8(_before: str, char: str) -> float:
    usual = char <= "\u017f" or "\u0400" <= char <= "\u045f" or char >= "\u2000"
    return 14 if char == "\ufffd" else 5 if usual else _ODD


# Encoding, the cost of choosing it at all, the cost of a character, and whether it mixes with a to z.
_MODELS: tuple[tuple[str, float, Callable[[str, str], float], bool], ...] = (
    ("cp1252", 0, _latin("áàâãäåæçéèêëíîïñóôõöøúüß"), True),
    (
        "gb18030",
        0,
        _by_code("gb2312", (0xA1A1, 0xA3FE, 10), (0xB0A1, 0xD7FE, 11.5), (0xD8A1, 0xF7FE, 16)),
        False,
    ),
    ("cp1251", 3, _alphabet("\u0430", "\u0457"), False),
    ("cp1253", 6, _alphabet("\u03ac", "\u03ce"), False),
    ("cp1250", 4, _latin("áäąăâčćďéěęíîłńňóöőřśšşťţúůüűýźżž"), True),
    ("cp1254", 5, _latin("çğ\u0131öşüi"), True),
    ("cp932", 4, _by_code("cp932", (0x8140, 0x8396, 8), (0x889F, 0x9872, 11.5), (0x989F, 0xEAA4, 18)), False),
    ("cp949", 6, _korean, False),
    ("cp950", 6, _by_code("cp950", (0xA140, 0xC67E, 12.5), (0xC940, 0xF9D5, 20)), False),
    ("utf-8", 6, _damaged_utf8, True),
)


def rank_decodings(data: bytes) -> list[Decoding]:
    """The distinct decodings of bytes that are not valid UTF-8, likeliest first."""
    words = _sample(data)
    decodings = []
    for encoding, prior, cost_of, is_latin in _MODELS:
        with suppress(UnicodeDecodeError):
            text = words.decode(encoding, "replace" if encoding == "utf-8" else "strict")
            cost = prior
            for before, char, after in zip(f" {text}", text, f"{text[1:]} ", strict=False):
                if not char.isascii():
                    cost += cost_of(before, char)
                    if not is_latin:
                        cost += 6 * ("a" <= before <= "z") + 6 * ("a" <= after <= "z")
            decodings.append(Decoding(cost, encoding, text))
    distinct: dict[str, Decoding] = {}
    for decoding in sorted(decodings):
        distinct.setdefault(decoding.sample, decoding)
    return list(distinct.values())


def is_utf8_by_chance(text: str) -> bool:
    """A few GBK characters can be valid UTF-8 too. They then give words that mix alphabets."""
    if text.isascii() or len(text.encode()) - len(text) > _CHANCE_CHARACTERS or max(text) > "\u07ff":
        return False
    words = re.findall(r"[A-Za-z]*[^\0-\x7f]+[A-Za-z]*", text)
    return all(map(_mixes_alphabets, words)) and rank_decodings(text.encode())[0].encoding == "gb18030"


def _mixes_alphabets(word: str) -> bool:
    letters = [char for char in word if char.isupper() or char.islower() or char > "\u0370"]
    alphabets = {unicodedata.name(char, "").partition(" ")[0] for char in letters}
    foreign = not any(map(str.isascii, word))
    return foreign and (len(alphabets) > 1 or unicodedata.combining(word[0]) > 0)


def _sample(data: bytes) -> bytes:
    """The distinct words that are not ASCII: a name on every row is no more evidence than on one."""
    words: dict[bytes, None] = {}
    size = 0
    for line in data.splitlines():
        if line.isascii():
            continue
        for word in re.split(rb'[\t ,;"]', line):
            if not word.isascii() and word not in words and size < _SAMPLE_BYTES:
                words[word] = None
                size += len(word)
        if size >= _SAMPLE_BYTES:
            break
    return b" ".join(words)[: 10 * _SAMPLE_BYTES]
