"""Writes what follows from the code: config/schema.json, and the parts of the manual between markers.

`make docs` runs this. With --check it only names the files that are out of date.
"""

import inspect
import re
import sys
from dataclasses import MISSING
from pathlib import Path

import teleassign
from teleassign.api.solving import SOLVE_SETTINGS as SOLVE_OPTIONS
from teleassign.planner.planning.settings import PLAN_SETTINGS
from teleassign.study.config import settings
from teleassign.study.config.model import json_schema
from teleassign.study.config.naming import spell

ROOT = Path(__file__).parent.parent
API = {
    "Functions": [
        "generate",
        "read_instance",
        "solve",
        "evaluate",
        "validate",
        "pyomo_model",
        "export",
        "write_instance",
        "write_result",
    ],
    "Planning a clinic": [
        "plan",
        "replan",
        "read_clinic",
        "plan_clinic",
        "write_plan",
        "save_plan",
        "load_plan",
    ],
    "Data and results": ["Instance", "Result", "Evaluation", "Validation", "Clinic", "Plan", "Replan"],
    "For a method of your own": ["Method", "Task", "Solution", "Recourse", "Infeasible"],
    "Errors": ["TeleassignError", "InputError", "SolverError", "InputWarning"],
}


def table(title, declared, as_flags=False):
    rows = [f"| {title} | Default | Meaning |", "| --- | --- | --- |"]
    for one in declared:
        default = one.default if as_flags else one.study_default
        name = f"--{one.name.replace('_', '-')}" if as_flags else one.name
        shown = "required" if default is MISSING else "" if default is None else f"`{spell(default)}`"
        choices = f" One of {', '.join(f'`{choice}`' for choice in one.choices)}." if one.choices else ""
        rows.append(f"| `{name}` | {shown} | {one.description}{choices} |")
    return "\n".join(rows)


def docstring(text):
    """Google's sections as Markdown: each entry becomes an item of a list."""
    text = re.sub(r"^(Args|Attributes):\n", "", re.sub(r"\n {8}", " ", text), flags=re.M)
    text = re.sub(r"^(Returns|Raises):\n {4}", r"**\1:** ", text, flags=re.M)
    return re.sub(r"^ {4}(\w+): ", r"- `\1`: ", text, flags=re.M)


def call(name, function):
    parameters = [one for one in inspect.signature(function).parameters.values() if one.name != "self"]
    shown = [
        one.name + "=…" * (one.kind is one.KEYWORD_ONLY) for one in parameters if one.default is one.empty
    ]
    return f"{name}({', '.join(shown + ['…'] * (len(shown) < len(parameters)))})"


def reference(name):
    thing = getattr(teleassign, name)
    lines = [
        f"### `{call(name, thing) if inspect.isfunction(thing) else name}`",
        "",
        docstring(inspect.getdoc(thing)),
    ]
    members = []
    for own, member in vars(thing).items() if inspect.isclass(thing) else ():
        text = inspect.getdoc(member) if inspect.isfunction(member) or isinstance(member, property) else None
        if text and not own.startswith("_") and name not in ("Instance", "Clinic"):
            members.append(
                f"- `{call(own, member) if inspect.isfunction(member) else own}`: {text.splitlines()[0]}"
            )
    return "\n".join(lines + members)


def parts():
    of_solve = {one.name for one in SOLVE_OPTIONS}
    return {
        "study settings": "\n\n".join(
            table(title, group.values())
            for title, group in (
                ("Solving", settings.SOLVE_SETTINGS),
                ("Generator", settings.RECIPE_SETTINGS),
                ("Own data", settings.SOURCE_SETTINGS),
            )
        ),
        "solve options": table("Option", SOLVE_OPTIONS, as_flags=True),
        "plan options": table(
            "Option",
            [one for one in PLAN_SETTINGS if one.name not in of_solve - {"block_minutes"}],
            as_flags=True,
        ),
        "api": "\n\n".join(
            f"## {title}\n\n" + "\n\n".join(map(reference, names)) for title, names in API.items()
        ),
        "example method": f"```python\n{(ROOT / 'examples' / 'greedy.py').read_text()}```",
    }


def generated():
    files, fresh = {ROOT / "config" / "schema.json": json_schema()}, parts()
    for page in (ROOT / "docs").glob("*.md"):
        files[page] = re.sub(
            r"(<!-- generated: (.+?) -->\n).*?(<!-- end -->)",
            lambda found: f"{found[1]}{fresh[found[2]]}\n{found[3]}",
            page.read_text(),
            flags=re.S,
        )
    return files


if __name__ == "__main__":
    stale = {path: text for path, text in generated().items() if path.read_text() != text}
    if "--check" in sys.argv:
        manual = "".join(page.read_text() for page in (ROOT / "docs").glob("*.md"))
        faults = [
            f"No page has the marker for: {part}" for part in parts() if f"generated: {part} " not in manual
        ]
        sys.exit("\n".join(faults + [f"{path} is out of date. Run `make docs`." for path in stale]) or None)
    for path, text in stale.items():
        path.write_text(text)
