"""Users' own words, as messages quote and match them."""

import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches


def printable(text: object) -> str:
    """Text with its control characters spelled out, so that a terminal shows them and does not obey them."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in str(text))


def shown(value: object) -> str:
    """A user's value as a message quotes it."""
    text = f"{value:.12g}" if isinstance(value, float) else str(value)
    text = printable(text if len(text) <= 80 else text[:77] + "...")
    return f'"{text}"' if isinstance(value, str) else text.lower() if isinstance(value, bool) else text


def suggest(word: str, choices: Iterable[str]) -> str:
    """The end of a message about a word that is not among `choices`: the nearest one, or the first few."""
    folded = {choice.casefold(): choice for choice in choices}
    word = word.casefold()[:200]
    if near := get_close_matches(word, folded, 1) or [choice for choice in folded if word and word in choice]:
        return f"; did you mean {shown(folded[near[0]])}?"
    listed = ", ".join(map(shown, list(folded.values())[:12])) + ", ..." * (len(folded) > 12)
    return f"; choose from {listed}" if folded else ""


def fold(word: str) -> str:
    """A keyword without what people vary: letter case, full-width letters and spaces around it."""
    return unicodedata.normalize("NFKC", word).strip().casefold()
