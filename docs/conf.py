"""The site of `make docs`. Its source folder is the repository's top, so that links work there as in the files."""

import logging
import re
import shutil
from pathlib import Path

from enterprise_npmv import __version__

logging.getLogger("enterprise.pulsar").setLevel(logging.ERROR)  # it reports timing packages that the site does not need

project = "enterprise_npmv"
release = __version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

root_doc = "README"
include_patterns = ["*.md", "docs/*", "tutorials/*.ipynb"]
exclude_patterns = [".*", "build"]
myst_heading_anchors = 3
nb_execution_mode = "off"  # `make tutorials` runs the notebooks

default_role = "py:obj"
autodoc_default_options = {"members": True, "inherited-members": "dict, tuple, BaseException"}
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings give the types
autodoc_preserve_defaults = True
napoleon_custom_sections = [("Attributes", "params_style")]  # the usual style garbles several names on one line
napoleon_use_param = False
napoleon_use_rtype = False
add_module_names = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"{project} {release}"
html_show_copyright = False


def add_contents(app, name, source):
    """Take the site's contents from the README's last section, so that the pages are listed once."""
    if name == root_doc:
        pages = re.findall(r"\]\(([\w/-]+)\.(?:md|ipynb)\)", source[0].rpartition("\n## ")[2])
        source[0] += "\n```{toctree}\n:hidden:\n\n" + "\n".join(pages) + "\n```\n"


def add_index(app, error):
    if error is None:
        shutil.copyfile(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app):
    app.connect("source-read", add_contents)
    app.connect("build-finished", add_index)
