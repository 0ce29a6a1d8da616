import os
import re
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
sys.path.append(str(ROOT / "book" / "_ext"))


@pytest.fixture(scope="session")
def site():
    folder = Path(os.environ.get("NFCODE_HTML", ROOT / "_build" / "html")).resolve()
    if not (folder / "index.html").is_file():
        give_up = pytest.fail if os.environ.get("CI", "").lower() == "true" else pytest.skip
        give_up(f"there is no book in {folder}: run 'make book' first")
    return folder


@pytest.fixture(scope="session")
def pages():
    """The names in the table of contents."""
    return re.findall(r"(?:root|file): (\S+)", (ROOT / "_toc.yml").read_text())
