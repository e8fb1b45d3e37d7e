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
# The public names, under the headings of api.md.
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


def settings_table(title, declarations, as_flags=False):
    """Return a Markdown table of settings, as a command's flags or as a config's keys."""
    rows = [f"| {title} | Default | Meaning |", "| --- | --- | --- |"]
    for declared in declarations:
        name = f"--{declared.name.replace('_', '-')}" if as_flags else declared.name
        default = declared.default if as_flags else declared.study_default
        meaning = declared.description
        if declared.choices:
            choices = ", ".join(f"`{choice}`" for choice in declared.choices)
            meaning += f" One of {choices}."
        rows.append(f"| `{name}` | {default_text(default)} | {meaning} |")
    return "\n".join(rows)


def default_text(default):
    if default is MISSING:
        return "required"
    return "" if default is None else f"`{spell(default)}`"


def docstring_as_markdown(text):
    """Turn a docstring in Google's style into Markdown, in which each entry of a section is an item of a list."""
    text = re.sub(r"\n {8}", " ", text)
    text = re.sub(r"^(Args|Attributes):\n", "", text, flags=re.M)
    text = re.sub(r"^(Returns|Raises):\n {4}", r"**\1:** ", text, flags=re.M)
    return re.sub(r"^ {4}(\w+): ", r"- `\1`: ", text, flags=re.M)


def short_signature(name, function):
    """Return a call with the function's required parameters, and with `…` for all the optional ones."""
    arguments = []
    has_optional = False
    for parameter in inspect.signature(function).parameters.values():
        if parameter.default is not parameter.empty:
            has_optional = True
        elif parameter.kind is parameter.KEYWORD_ONLY:
            arguments.append(f"{parameter.name}=…")
        elif parameter.name != "self":
            arguments.append(parameter.name)
    if has_optional:
        arguments.append("…")
    return f"{name}({', '.join(arguments)})"


def api_entry(name):
    """Return the section of api.md for one public function or class."""
    public = getattr(teleassign, name)
    heading = short_signature(name, public) if inspect.isfunction(public) else name
    lines = [f"### `{heading}`", "", docstring_as_markdown(inspect.getdoc(public))]
    if inspect.isclass(public) and name not in ("Instance", "Clinic"):
        lines += member_lines(public)
    return "\n".join(lines)


def member_lines(public_class):
    """Return a list item for each public method and property that has a docstring."""
    lines = []
    for name, member in vars(public_class).items():
        is_method = inspect.isfunction(member)
        if name.startswith("_") or not (is_method or isinstance(member, property)):
            continue
        docstring = inspect.getdoc(member)
        if docstring:
            heading = short_signature(name, member) if is_method else name
            lines.append(f"- `{heading}`: {docstring.splitlines()[0]}")
    return lines


def generated_parts():
    """Return the text of each generated part of the manual, by the name in its marker."""
    study_tables = [
        settings_table("Solving", settings.SOLVE_SETTINGS.values()),
        settings_table("Generator", settings.RECIPE_SETTINGS.values()),
        settings_table("Own data", settings.SOURCE_SETTINGS.values()),
    ]
    # The table for `plan` leaves out the options of `solve`, except for one that it describes differently.
    shared = {declared.name for declared in SOLVE_OPTIONS} - {"block_minutes"}
    plan_options = [declared for declared in PLAN_SETTINGS if declared.name not in shared]
    api = []
    for title, names in API.items():
        api += [f"## {title}", *map(api_entry, names)]
    return {
        "study settings": "\n\n".join(study_tables),
        "solve options": settings_table("Option", SOLVE_OPTIONS, as_flags=True),
        "plan options": settings_table("Option", plan_options, as_flags=True),
        "api": "\n\n".join(api),
        "example method": f"```python\n{(ROOT / 'examples' / 'greedy.py').read_text()}```",
    }


def with_parts(page, parts):
    """Return a page's text with the current part between each pair of markers."""
    return re.sub(
        r"(?P<start><!-- generated: (?P<name>.+?) -->\n).*?(?P<end><!-- end -->)",
        lambda match: f"{match['start']}{parts[match['name']]}\n{match['end']}",
        page,
        flags=re.S,
    )


def main():
    parts = generated_parts()
    pages = {path: path.read_text() for path in (ROOT / "docs").glob("*.md")}
    files = {ROOT / "config" / "schema.json": json_schema()}
    files |= {path: with_parts(page, parts) for path, page in pages.items()}
    stale = {path: text for path, text in files.items() if path.read_text() != text}
    if "--check" not in sys.argv:
        for path, text in stale.items():
            path.write_text(text)
        return
    manual = "".join(pages.values())
    faults = [f"No page has the marker for: {name}" for name in parts if f"generated: {name} " not in manual]
    faults += [f"{path} is out of date. Run `make docs`." for path in stale]
    if faults:
        sys.exit("\n".join(faults))


if __name__ == "__main__":
    main()
