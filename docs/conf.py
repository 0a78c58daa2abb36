"""Build the site with ``sphinx-build -W docs docs/_build``, given the extra `docs`."""

import skbp

project, release = "skbp", skbp.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc"]
templates_path, exclude_patterns = ["_templates"], ["_build", "_templates"]
default_role = "literal"
myst_heading_anchors = 3
autodoc_typehints = "none"
# scikit-learn's own methods link to pages that are not on this site.
_THEIRS = (
    "get_metadata_routing, get_params, set_output, set_params, set_score_request, "
    "set_fit_request, set_transform_request"
)
autodoc_default_options = {
    "members": True,
    "inherited-members": "BaseException",
    "exclude-members": _THEIRS,
}
numpydoc_show_class_members = False
html_theme_options = {"page_width": "1100px", "sidebar_width": "240px"}
html_show_copyright = False
