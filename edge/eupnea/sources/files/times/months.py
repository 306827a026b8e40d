"""Months by their names, in the languages that a phone may be set to."""

import re
import unicodedata
from collections import defaultdict
from functools import cache

_ENGLISH = [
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


def _words(text: str) -> list[str]:
    return re.findall(r"[^\s\d,./'\u2019-]+", unicodedata.normalize("NFKC", text).casefold())


@cache
def _foreign() -> dict[str, set[int]]:
    """The months that each word can mean. Loading them takes a while, so English comes first."""
    from babel.dates import get_month_names

    months = defaultdict(set)
    for language in _LANGUAGES:
        for width in ("abbreviated", "wide"):
            for context in ("format", "stand-alone"):
                for number, name in get_month_names(width, context, language).items():
                    # The longest word, since Catalan says "de febr."
                    for word in sorted(_words(name), key=len)[-1:]:
                        months[word].add(number)
    return dict(months)


def months_in(text: str) -> set[int]:
    """The months that a date's words can mean. "Lis" is October or November, by the language."""
    words = [word for word in _words(text) if not _ENGLISH_FILLERS.fullmatch(word)]
    words = [word for word in words if len(word) >= 3]
    english = {n for n, name in enumerate(_ENGLISH, 1) for word in words if name.startswith(word)}
    if english and len(words) == 1:
        return english
    return english.union(*map(_foreign_months, words))


def _foreign_months(word: str) -> set[int]:
    """Phones shorten names in more ways than the standard lists, so a beginning counts too."""
    begun = (months for name, months in _foreign().items() if name.startswith(word))
    return _foreign().get(word) or set().union(*begun)
