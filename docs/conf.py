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
napoleon_use_ivar = True
