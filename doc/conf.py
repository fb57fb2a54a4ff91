"""Sphinx settings. Build with ``sphinx-build -W doc doc/_build``."""

from sphinx.application import Sphinx

import adaptive_mc

project = "adaptive_mc"
author = "The adaptive_mc developers"
copyright = f"2026, {author}"
release = adaptive_mc.__version__

extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc", "sphinx_gallery.gen_gallery"]
exclude_patterns = ["_build"]
default_role = "literal"
html_theme_options = {"page_width": "1100px", "description": "Monte Carlo that picks its method"}

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_typehints = "none"
autodoc_member_order = "bysource"
numpydoc_show_class_members = False
sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "auto_examples",
    "filename_pattern": r"\.py$",
    "within_subsection_order": "FileNameSortKey",
    "abort_on_example_error": True,
    "download_all_examples": False,
    "write_computation_times": False,
}


def _skip_routing(app: object, what: str, name: str, *rest: object) -> bool | None:
    """scikit-learn generates these methods, with links that resolve only in its own manual."""
    return True if name.startswith("set_") and name.endswith("_request") else None


def setup(app: Sphinx) -> None:
    app.connect("autodoc-skip-member", _skip_routing)
