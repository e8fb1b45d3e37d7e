"""Writes a table as CSV, Markdown or LaTeX, escaped so that no text acts as a formula or as markup."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from teleassign.text import spreadsheet_text

_LATEX_ESCAPES = str.maketrans(
    {
        **{char: "\\" + char for char in "&%$#_{}"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": "$<$",
        ">": "$>$",
        "|": "$|$",
        "Γ": r"$\Gamma$",
        "ρ": r"$\rho$",
        "Δ": r"$\Delta$",
        "−": "$-$",
    }
)


def to_csv(frame: pd.DataFrame) -> str:
    escaped = {name: column.map(_csv_value) for name, column in frame.items() if column.dtype.kind == "O"}
    return str(frame.assign(**escaped).to_csv(index=False, lineterminator="\n"))


def _csv_value(value: object) -> object:
    if isinstance(value, list | np.ndarray):
        value = "|".join(map(str, value))
    return spreadsheet_text(value) if isinstance(value, str) else value


def to_markdown(entries: pd.DataFrame, caption: str) -> str:
    header = map(_markdown_text, entries.columns)
    alignments = ["---:"] * len(entries.columns)
    body = [map(_markdown_text, row) for row in entries.to_numpy()]
    lines = [f"| {' | '.join(row)} |\n" for row in (header, alignments, *body)]
    return f"{_markdown_text(caption)}\n\n" + "".join(lines)


def _markdown_text(text: str) -> str:
    one_line = " ".join(text.split())
    return re.sub(r"([\\`*_<>\[\]|&])", r"\\\1", one_line)


def to_latex(entries: pd.DataFrame, caption: str) -> str:
    lines = [
        r"% Needs \usepackage{booktabs}",
        r"\begin{table}",
        r"\centering\footnotesize",
        rf"\caption{{{caption.translate(_LATEX_ESCAPES)}}}",
        rf"\begin{{tabular}}{{{'r' * len(entries.columns)}}}",
        r"\toprule",
        _latex_row(entries.columns),
        r"\midrule",
        *map(_latex_row, entries.to_numpy()),
        r"\bottomrule",
        r"\end{tabular}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def _latex_row(texts: Iterable[str]) -> str:
    return " & ".join(text.translate(_LATEX_ESCAPES) for text in texts) + r" \\"
