"""Fills a template. Everything is escaped, and images are embedded, so a page opens offline."""

import base64
from functools import cache
from typing import Any

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

from teleassign.version import __version__


def render(package: str, template: str, **values: Any) -> str:
    """Fill a template from that package's folder `templates`. It may extend this package's `base.html`."""
    return _environment(package).get_template(template).render(version=__version__, **values)


@cache
def _environment(package: str) -> Environment:
    """Return the package's one environment, which keeps its templates compiled."""
    environment = Environment(
        loader=ChoiceLoader([PackageLoader(package), PackageLoader("teleassign.pages")]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["png"] = _png_data_url
    return environment


def _png_data_url(image: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(image).decode()
