"""Text for people: aligned tables, and numbers at a sensible length."""

from collections.abc import Iterable, Sequence


def printable(text: str) -> str:
    """A user's text must not move the cursor, or break a line or a page's markup."""
    return (
        text
        if text.isprintable()
        else "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)
    )


def aligned(headings: Sequence[str], rows: Iterable[Sequence[str]], sides: str) -> str:
    """`sides` has < or > for each column."""
    lines = [[printable(cell) for cell in row] for row in (headings, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(
        "  ".join(
            f"{cell:{side}{width}}" for cell, side, width in zip(line, sides, widths, strict=True)
        ).rstrip()
        for line in lines
    )


def percent(share: float) -> str:
    if share < 1e-6:
        return "0%" if share < 1e-12 else "<0.0001%"
    return f"{share:.{1 if share >= 0.1 else 2 if share >= 1e-3 else 4}%}"


def whole_percent(chance: float) -> str:
    """An estimated chance, which is never shown as certain."""
    return "under 1%" if chance < 0.005 else "over 99%" if chance >= 0.995 else f"{chance:.0%}"


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def three_digits(value: float) -> str:
    """A number with three digits, or with more in place of an exponent."""
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def duration(seconds: float) -> str:
    units = (("days", 86_400), ("h", 3600), ("min", 60))
    name, size_s = next(((name, size) for name, size in units if seconds >= 2 * size), ("s", 1))
    return f"{three_digits(seconds / size_s)} {name}"


def some(names: Sequence[str], most: int) -> str:
    listed = ", ".join(names[:most])
    return listed if len(names) <= most else f"{listed} and {len(names) - most:,} more"
