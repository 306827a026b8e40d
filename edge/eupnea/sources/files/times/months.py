"""Recognises months by their names, in the languages that a phone may be set to."""

import re
import unicodedata
from collections import defaultdict
from functools import cache

_ENGLISH_MONTHS = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
]
# The other words of an English date: weekdays, the endings of "1st" or "4th", and joining words.
_ENGLISH_FILLERS = re.compile(r"(mon|tue|wed|thu|fri|sat|sun)\w*|st|nd|rd|th|at|of|t")
_LANGUAGES = [
    "af",
    "ar",
    "bg",
    "ca",
    "cs",
    "cy",
    "da",
    "de",
    "de_AT",
    "el",
    "es",
    "et",
    "eu",
    "fi",
    "fr",
    "fr_CA",
    "ga",
    "gl",
    "he",
    "hi",
    "hr",
    "hu",
    "id",
    "is",
    "it",
    "lt",
    "lv",
    "mk",
    "ms",
    "nb",
    "nl",
    "pl",
    "pt",
    "ro",
    "ru",
    "sk",
    "sl",
    "sq",
    "sr",
    "sr_Latn",
    "sv",
    "sw",
    "th",
    "tr",
    "uk",
]
_FEWEST_LETTERS = 3
# A run of anything but spaces, digits and a date's punctuation.
_WORD = r"[^\s\d,./'\u2019-]+"


def months_in(text: str) -> set[int]:
    """Return the numbers of the months that a date's words can mean.

    There can be several: "lis" is October or November, depending on the language.
    """
    words = [
        word
        for word in _words(text)
        if len(word) >= _FEWEST_LETTERS and not _ENGLISH_FILLERS.fullmatch(word)
    ]
    months: set[int] = set()
    for word in words:
        months |= _english_months(word)
    if months and len(words) == 1:  # which spares an English date the loading of other languages
        return months
    for word in words:
        months |= _foreign_months(word)
    return months


def _words(text: str) -> list[str]:
    return re.findall(_WORD, unicodedata.normalize("NFKC", text).casefold())


def _english_months(word: str) -> set[int]:
    return {number for number, name in enumerate(_ENGLISH_MONTHS, 1) if name.startswith(word)}


def _foreign_months(word: str) -> set[int]:
    """Return the months that have this name in another language, or else a name that begins so.

    Phones shorten names in more ways than the standard lists.
    """
    months_by_name = _foreign_months_by_name()
    if word in months_by_name:
        return months_by_name[word]
    months: set[int] = set()
    for name, numbers in months_by_name.items():
        if name.startswith(word):
            months |= numbers
    return months


@cache
def _foreign_months_by_name() -> dict[str, set[int]]:
    """Return the months that each name can mean, in any of the languages."""
    # Imported here because it takes a while to load, and few files need it.
    from babel.dates import get_month_names

    months_by_name = defaultdict(set)
    for language in _LANGUAGES:
        for width in ("abbreviated", "wide"):
            for context in ("format", "stand-alone"):
                for number, name in get_month_names(width, context, language).items():
                    words = sorted(_words(name), key=len)
                    if words:  # the longest is the name, since Catalan says "de febr."
                        months_by_name[words[-1]].add(number)
    return dict(months_by_name)
