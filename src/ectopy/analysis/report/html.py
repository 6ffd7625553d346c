"""Filling a report's template. Whatever is put in stays text."""

from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from ectopy.recording import LEAD_PREFIXES


def render_page(template: str, summary: dict[str, Any], **more: Any) -> str:
    loader = PackageLoader(__package__)
    environment = Environment(
        loader=loader, autoescape=template.endswith(".html"), undefined=StrictUndefined
    )
    environment.globals["LEAD_PREFIXES"] = LEAD_PREFIXES
    environment.filters["count"] = lambda number: f"{number:,.0f}"
    return environment.get_template(template).render(summary, **more)
