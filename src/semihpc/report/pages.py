"""Rendering the page templates. Everything is escaped unless a template says otherwise."""

from typing import Any

import jinja2


def render(package: str, template: str, **values: Any) -> str:
    """Fill in a template from the folder `templates` of `package`. It may extend base.html."""
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader([jinja2.PackageLoader(package), jinja2.PackageLoader("semihpc.report")]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template(template).render(values)
