"""Binder and Colab. Both open notebooks from a branch on GitHub, which the workflow pushes."""

import os
import re
import shutil
import sys
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx
from sphinx.errors import ConfigError

BRANCH = "launch"
_SERVICES = {
    "Binder": ("https://mybinder.org/v2/gh/{repository}/{branch}?urlpath=lab/tree/{file}", "svg"),
    "Colab": ("https://colab.research.google.com/github/{repository}/blob/{branch}/{file}", "png"),
}


def repository(app: Sphinx) -> str:
    """OWNER/NAME, from _config.yml or else from GitHub Actions. Empty if neither gives it."""
    name = app.config.github_repository or os.environ.get("GITHUB_REPOSITORY", "")
    if name and not re.fullmatch(r"[\w-]+/[\w.-]+", name):
        raise ConfigError(f"Write github_repository as OWNER/NAME, not as {name!r}.")
    return name


def requirement(repository: str) -> str:
    """What pip needs to install nfcode, at the commit that built the book if that is known."""
    commit = os.environ.get("GITHUB_SHA", "HEAD")
    return f"nfcode @ https://github.com/{repository}/archive/{commit}.zip"


def add_buttons(app: Sphinx, page: str, _template: str, context: Any, _doctree: Any) -> None:
    """The theme's own buttons would open the chapter's MyST source, which Colab cannot read."""
    if "ipynb_source" not in context or not repository(app):
        return
    place = {"repository": repository(app), "branch": BRANCH, "file": f"{Path(page).name}.ipynb"}
    buttons = [
        {
            "type": "link",
            "text": service,
            "tooltip": f"Launch on {service}",
            "icon": f"_static/images/logo_{service.lower()}.{logo_format}",
            "url": url.format(**place),
        }
        for service, (url, logo_format) in _SERVICES.items()
    ]
    context["header_buttons"].append(
        {
            "type": "group",
            "tooltip": "Run this chapter",
            "icon": "fas fa-rocket",
            "buttons": buttons,
            "label": "launch-buttons",
        }
    )


def write_branch(app: Sphinx, error: Exception | None) -> None:
    """Gather in _build/launch the chapters' notebooks, and what Binder needs to run them."""
    if error or app.builder.name != "html":
        return
    folder = Path(app.outdir).parent / BRANCH
    shutil.rmtree(folder, ignore_errors=True)
    if not repository(app):
        return
    (folder / "binder").mkdir(parents=True)
    for notebook in (Path(app.outdir) / "_sources").rglob("*.ipynb"):
        shutil.copy(notebook, folder)
    (folder / "binder" / "requirements.txt").write_text(f"{requirement(repository(app))}\n")
    (folder / "binder" / "runtime.txt").write_text("python-{}.{}\n".format(*sys.version_info))
