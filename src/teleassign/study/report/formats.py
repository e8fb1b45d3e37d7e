"""Tables as CSV, Markdown and LaTeX, with text kept as text in each."""

import re

import numpy as np
import pandas as pd

from teleassign.text import spreadsheet_text

_LATEX = {
    **{char: "\\" + char for char in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": "$<$", ">": "$>$", "|": "$|$", "Γ": r"$\Gamma$", "ρ": r"$\rho$", "Δ": r"$\Delta$", "−": "$-$"},
}


def to_csv(frame: pd.DataFrame) -> str:
    def inert(value: object) -> object:
        if isinstance(value, list | np.ndarray):
            value = "|".join(map(str, value))
        return spreadsheet_text(value) if isinstance(value, str) else value

    texts = {name: column.map(inert) for name, column in frame.items() if column.dtype.kind == "O"}
    return str(frame.assign(**texts).to_csv(index=False, lineterminator="\n"))


def to_markdown(cells: pd.DataFrame, caption: str) -> str:
    def escaped(text: str) -> str:
        return re.sub(r"([\\`*_<>\[\]|&])", r"\\\1", " ".join(text.split()))

    rows = [[escaped(text) for text in row] for row in (cells.columns, *cells.to_numpy())]
    rows.insert(1, ["---:"] * len(cells.columns))
    return f"{escaped(caption)}\n\n" + "".join(f"| {' | '.join(row)} |\n" for row in rows)


def to_latex(cells: pd.DataFrame, caption: str) -> str:
    def escaped(text: str) -> str:
        return "".join(_LATEX.get(char, char) for char in text)

    header, *rows = (" & ".join(map(escaped, row)) + r" \\" for row in (cells.columns, *cells.to_numpy()))
    lines = [
        r"% Needs \usepackage{booktabs}",
        r"\begin{table}",
        r"\centering\footnotesize",
        rf"\caption{{{escaped(caption)}}}",
        rf"\begin{{tabular}}{{{'r' * len(cells.columns)}}}",
        *(r"\toprule", header, r"\midrule", *rows, r"\bottomrule"),
        r"\end{tabular}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"
