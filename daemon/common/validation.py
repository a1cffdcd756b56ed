"""Pydantic's validation errors as plain sentences, for flags and config keys alike."""

from collections.abc import Callable, Iterable, Sequence
from difflib import get_close_matches

from pydantic import ValidationError

Location = Sequence[str | int]


def key_name(location: Location) -> str:
    return ".".join(str(part) for part in location if isinstance(part, str))


def flag_name(location: Location) -> str:
    """The table `measures` is filled by one `--measure` after another."""
    if location[0] == "measures":
        return f"--measure {key_name(location[1:])}".strip()
    return "--" + str(location[0]).replace("_", "-")


def explain(
    error: ValidationError, name: Callable[[Location], str] = key_name, known: Iterable[str] = ()
) -> list[str]:
    """One sentence per fault. A misspelt key is matched against the `known` ones."""
    known = list(known)
    sentences = []
    for fault in error.errors():
        if fault["type"] == "missing":
            cause = "is required"
        elif fault["type"] == "extra_forbidden":
            close = get_close_matches(str(fault["loc"][-1]), known, n=1)
            cause = "is not a known key" + (f"; did you mean {close[0]}?" if close else "")
        elif fault["type"] == "value_error":
            cause = fault["msg"].removeprefix("Value error, ")
        else:
            # The value is left out: it may be a secret.
            cause = fault["msg"].removeprefix("Input ").split(", unable to")[0]
        sentences.append(f"{name(fault['loc'])}: {cause}" if fault["loc"] else cause)
    return sentences
