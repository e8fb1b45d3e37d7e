"""Measures the figures of docs/performance.md. Run it in a git checkout, on an idle machine.

    python benchmarks/run.py [SECTION ...] [--public FOLDER] [--history FILE] [--binpack FILE] [--seed N] [--write]

It prints each section as Markdown, and its progress on standard error. `--write` puts them into the page. That
needs all sections and all the outside data, so that the page never mixes runs.
"""

import shutil
import sys
import tempfile
import time
import traceback
from pathlib import Path

import ablation
import day
import guard
import history
import limits
import near_ties
import planning
import public
import sizes
import validation
from conditions import Conditions, MissingData, argument_parser
from jinja2 import StrictUndefined, Template
from releases import ROOT

import workflow

TEMPLATE = ROOT / "benchmarks" / "performance.md.jinja"
PAGE = ROOT / "docs" / "performance.md"
# Each takes the Conditions, and returns the Markdown that stands under its name in the template.
SECTIONS = {
    section.__name__: section
    for section in (
        guard.families,
        sizes.methods,
        sizes.alike,
        sizes.distinct,
        near_ties.near_ties,
        limits.limits,
        ablation.ablation,
        public.public,
        workflow.configs,
        workflow.scale,
        workflow.compiling,
        workflow.requests,
        validation.validation,
        history.history,
        planning.planning,
        day.dispatch,
        day.roster_quality,
        day.service_levels,
    )
}


def measure(names, conditions):
    """The Markdown of each section that ran to its end. One that fails does not cost the others."""
    measured = {}
    for name in names:
        started = time.monotonic()
        try:
            measured[name] = SECTIONS[name](conditions)
        except MissingData as error:
            print(f"{name} is left out: {error}.", file=sys.stderr)
        except Exception:
            traceback.print_exc()
        else:
            print(f"## {name}\n\n{measured[name]}\n", flush=True)
            print(f"{name} took {(time.monotonic() - started) / 60:.1f} minutes.", file=sys.stderr)
    return measured


def write_page(measured, conditions):
    template = Template(TEMPLATE.read_text(), undefined=StrictUndefined, keep_trailing_newline=True)
    PAGE.write_text(template.render(measured, conditions=conditions.describe()))
    shutil.copy(conditions.scratch / "profiles.png", PAGE.parent / "images")


def main():
    parser = argument_parser(__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"of {', '.join(SECTIONS)}")
    parser.add_argument("--history", type=Path, metavar="FILE", help="the Hangu consultations")
    parser.add_argument("--binpack", type=Path, metavar="FILE", help="binpack1.txt of the OR-Library")
    parser.add_argument("--baseline", default="77e4bd5", metavar="COMMIT", help="default: release 0.3")
    parser.add_argument("--write", action="store_true", help="rewrite the figures in the page")
    options = parser.parse_args()
    unknown = set(options.sections) - set(SECTIONS)
    if unknown:
        parser.error(f"there is no section {', '.join(sorted(unknown))}")
    data = {"public": options.public, "history": options.history, "binpack": options.binpack}
    if options.write and (options.sections or None in data.values()):
        parser.error("--write measures every section, and needs --public, --history and --binpack")
    names = options.sections or list(SECTIONS)
    with tempfile.TemporaryDirectory() as scratch:
        conditions = Conditions(options.seed, options.baseline, Path(scratch), **data)
        measured = measure(names, conditions)
        if len(measured) < len(names):
            return 1
        if options.write:
            write_page(measured, conditions)
    return 0


if __name__ == "__main__":
    sys.exit(main())
