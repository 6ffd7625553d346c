"""Filling a Jinja template, and the text formats that the reports share."""

from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from ectopy.analysis.outputs import has_simulated_model
from ectopy.analysis.report import legend
from ectopy.holter.wording import duration_text, hms_text
from ectopy.recording import LEAD_PREFIXES, Floats


def render_template(template: str, summary: dict[str, Any], **variables: Any) -> str:
    """Fill a template. In an HTML template every value is escaped, so it cannot add markup.

    Args:
        template: The name of a file in `templates/`.
        summary: An analysis's summary. Each of its keys is a variable in the template.
        **variables: The template's other variables.
    """
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=template.endswith(".html"),
        undefined=StrictUndefined,
    )
    environment.globals["LEAD_PREFIXES"] = LEAD_PREFIXES
    environment.globals["legend"] = legend
    environment.globals["has_simulated_model"] = has_simulated_model(summary)
    environment.filters["thousands"] = _format_thousands
    environment.filters["hms"] = hms_text
    environment.filters["duration"] = duration_text
    return environment.get_template(template).render(summary, **variables)


def svg_path(x: Floats, y: Floats) -> str:
    """Return the `d` attribute of an SVG path through some points.

    Args:
        x: The horizontal coordinates, shape (n_points,).
        y: The vertical coordinates, which grow downwards, shape (n_points,). NaN breaks the line.
    """
    is_drawn = np.isfinite(y)
    follows_drawn = np.concatenate([[False], is_drawn[:-1]])
    # L draws a line to the point. M moves to it without drawing.
    commands = np.where(follows_drawn[is_drawn], "L%.2f %.2f", "M%.2f %.2f")
    coordinates = np.column_stack([x, y])[is_drawn].ravel()
    # One format for the whole path is much faster than one for each point.
    return "".join(commands.tolist()) % tuple(coordinates.tolist())


def _format_thousands(number: float) -> str:
    """Format a count with commas, as in 12,345."""
    return f"{number:,.0f}"
