"""The one error that users are meant to see."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input or configuration. The text is one line with the cause and the way out."""


def unknown(kind: str, name: str, valid: Iterable[str]) -> InputError:
    """An error for a name that does not exist, which offers the nearest that does."""
    names = list(valid)
    text = f'unknown {kind} {name[:80]!r}'
    if nearest := get_close_matches(name[:80].lower(), names, n=1, cutoff=0):
        text += f'; did you mean {nearest[0]!r}?'
    if 1 < len(names) <= 16:
        text += f' (valid: {", ".join(names)})'
    return InputError(text)


def one_line(error: BaseException) -> str:
    """Another library's error, cut to fit inside one of ours."""
    return ' '.join(str(error).split())[:300] or type(error).__name__
