"""Sphinx's settings. `__main__.py` prepares the folder that Sphinx reads."""

import re

from docutils import nodes
from sphinx.addnodes import pending_xref
from sphinx.application import Sphinx
from sphinx.ext import napoleon

import brian_timing

project = html_title = "brian_timing"
release = brian_timing.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.viewcode"]

myst_heading_anchors = 4
smartquotes = False  # it would turn the two hyphens of an option into a dash
nb_execution_mode = "off"  # notebooks.py has run them
nb_merge_streams = True

default_role = "code"  # docstrings put code in single backticks, as Markdown does
add_module_names = False
autodoc_preserve_defaults = True
autodoc_typehints = "none"
autosummary_generate = False
maximum_signature_line_length = 90

html_theme = "furo"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_copy_source = html_show_copyright = False
html_theme_options = {"top_of_page_buttons": []}

PUBLIC_NAME = re.compile(r"bt\.([\w.]*\w)(\(.*\))?")


def link_public_names(app: Sphinx, page: nodes.document) -> None:
    """Link code such as `bt.simulate` to the reference. A name that is not there is an error."""
    for code in list(page.findall(nodes.literal)):
        is_linked = isinstance(code.parent, nodes.reference | pending_xref | nodes.title)
        if not is_linked and (name := PUBLIC_NAME.fullmatch(code.astext())):
            target = f"brian_timing.{name[1]}"
            link = pending_xref(
                "", code.deepcopy(), refdomain="py", reftype="obj", reftarget=target
            )
            code.parent.replace(code, link)


def convert_docstring(
    app: Sphinx, kind: str, name: str, thing: object, options: object, lines: list[str]
) -> None:
    """Read Google's style. As an extension, Napoleon takes a property's "words:" for its type."""
    style = napoleon.Config(napoleon_use_ivar=True)
    lines[:] = [*napoleon.GoogleDocstring(lines, style).lines(), ""]


def colon_after_arguments(app: Sphinx, page: nodes.document) -> None:
    """Sphinx puts two hyphens after an argument's name, which only `smartquotes` would tidy."""
    for text in list(page.findall(nodes.Text)):
        if text == " -- ":
            text.parent.replace(text, nodes.Text(": "))


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-docstring", convert_docstring)
    app.connect("doctree-read", link_public_names)
    app.connect("doctree-read", colon_after_arguments)
