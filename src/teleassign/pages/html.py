"""Fills a template. Everything is escaped, and images are embedded, so a page opens offline."""

import base64
from typing import Any

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

from teleassign.version import __version__


def render(package: str, template: str, **values: Any) -> str:
    """The template is in that package's folder `templates`, and may extend `base.html` from this one's."""
    loader = ChoiceLoader([PackageLoader(package), PackageLoader("teleassign.pages")])
    environment = Environment(loader=loader, autoescape=True, undefined=StrictUndefined)
    environment.trim_blocks = environment.lstrip_blocks = True
    environment.filters["png"] = lambda image: "data:image/png;base64," + base64.b64encode(image).decode()
    return environment.get_template(template).render(version=__version__, **values)
