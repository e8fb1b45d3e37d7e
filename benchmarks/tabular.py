"""Figures as Markdown."""

import math
import sys


def table(rows, text_columns=1):
    """A table of rows that are dictionaries. The first `text_columns` are aligned left, and the rest right.

    The rows may be measured as they are drawn, so each is also shown on standard error as progress.
    """
    measured = []
    for row in rows:
        print(*row.values(), sep=" | ", file=sys.stderr, flush=True)
        measured.append(row)
    if not measured:
        return "None."
    titles = list(measured[0])
    rules = ["---" if column < text_columns else "---:" for column in range(len(titles))]
    lines = [titles, rules, *([row.get(title, "") for title in titles] for row in measured)]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def two_digits(number):
    """A time or a ratio, with no more digits than a second run would confirm."""
    if number >= 10:
        return f"{number:,.0f}"
    if number <= 0:
        return "0"
    decimals = 1 - math.floor(math.log10(number))
    return f"{number:.{decimals}f}"


def paragraphs(*texts):
    return "\n\n".join(texts)
