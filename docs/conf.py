"""The manual as a site: `make docs`."""

import sojourn

project = "sojourn"
author = copyright = "The sojourn authors"
release = sojourn.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_title = "sojourn"
myst_heading_anchors = 3
default_role = "code"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_custom_sections = [("Attributes", "params_style")]


def setup(app):
    def keep_as_a_sentence(app, kind, name, thing, options, lines):
        """Napoleon would take the words before a property's colon for its type."""
        if kind == "property" and lines:
            lines[0] = lines[0].replace(": ", " — ")

    app.connect("autodoc-process-docstring", keep_as_a_sentence, priority=0)
