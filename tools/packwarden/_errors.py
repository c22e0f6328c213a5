"""The one exception that the command line prints as a plain line."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A problem with what the user gave or connected. The message names the cause."""


def suggest(word: str, known: Iterable[str]) -> str:
    """The end of a sentence about an unknown word."""
    choices = list(known)
    nearest = get_close_matches(word.lower(), choices, n=1, cutoff=0.5)
    if nearest:
        return f"; did you mean {nearest[0]}?"
    return f"; choose from {', '.join(choices)}" if len(choices) <= 12 else ""
