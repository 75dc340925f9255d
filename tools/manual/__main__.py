"""Build the manual as a web site, and fail if a link, a reference or an example is broken.

The pages in docs/ are plain Markdown, so that they also read well in the repository. We copy them
to a scratch folder, add the pages that are generated, and hand that folder to Sphinx.
"""

import argparse
import shutil
import sys
import tempfile
from pathlib import Path

from sphinx.cmd.build import build_main

from . import notebooks, pages, reference

SITE = pages.ROOT / "build" / "site"


def main() -> int:
    parser = argparse.ArgumentParser(prog="start docs", description=__doc__)
    parser.add_argument(
        "--no-run",
        action="store_true",
        help="do not run the tutorials and examples; their pages then show the code alone",
    )
    parser.add_argument("--out", type=Path, help="another folder for the site than build/site")
    arguments = parser.parse_args()
    site = arguments.out or SITE
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(scratch, "docs")
        pages.copy_manual(source)
        reference.write(source)
        notebooks.write(source, run=not arguments.no_run)
        if not arguments.out:  # we clear only our own folder of old pages
            shutil.rmtree(SITE, ignore_errors=True)
        strict = ["--fail-on-warning", "--nitpicky", "--quiet"]
        folders = ["--conf-dir", Path(__file__).parent, "--doctree-dir", Path(scratch, "doctrees")]
        status = build_main([*strict, *map(str, [*folders, source, site])])
    if status == 0:
        print(f"Open {site / 'index.html'} in a browser.")
    return status


if __name__ == "__main__":
    sys.exit(main())
