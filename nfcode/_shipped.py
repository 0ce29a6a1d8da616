"""Folders of the repository that a wheel carries inside the package."""

from pathlib import Path


def shipped_folder(in_repository: str) -> Path:
    package = Path(__file__).parent
    in_wheel = package / f"_{Path(in_repository).name}"
    return in_wheel if in_wheel.is_dir() else package.parent / in_repository
