"""Numbers and lists as they are written in messages and reports."""

from collections.abc import Iterable


def plural(count: int, noun: str) -> str:
    """Join a number and a noun.

    >>> plural(1, "area"), plural(2, "facility")
    ('1 area', '2 facilities')
    """
    return f"{count:,} {noun if count == 1 else noun[:-1] + 'ies' if noun.endswith('y') else noun + 's'}"


def percent(share: float) -> str:
    """Round a share to whole percent, but never to 0% or 100% if it is not.

    >>> [percent(share) for share in (0, 0.001, 0.25, 0.999)]
    ['0%', 'under 1%', '25%', 'over 99%']
    """
    return "under 1%" if 0 < share < 0.005 else "over 99%" if 0.995 <= share < 1 - 1e-9 else f"{share:.0%}"


def fine_percent(share: float) -> str:
    """Write a positive share to a tenth of a percent.

    >>> fine_percent(0.0123), fine_percent(0.0004)
    ('1.2%', 'less than 0.1%')
    """
    return f"{share:.1%}" if share >= 0.001 else "less than 0.1%"


def listed(items: Iterable[object], last: str = "and") -> str:
    """Join items as a sentence would.

    >>> listed([1, 2, 3]), listed("a")
    ('1, 2 and 3', 'a')
    """
    *first, final = map(str, items)
    return f"{', '.join(first)} {last} {final}" if first else final


def some(names: Iterable[object], most: int = 8) -> str:
    """List the first few names.

    >>> some("abc", 2)
    'a, b and 1 more'
    """
    texts = list(map(str, names))
    return ", ".join(texts[:most]) + (f" and {len(texts) - most:,} more" if texts[most:] else "")
