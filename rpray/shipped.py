"""The example files and configs that come with rpray."""

from pathlib import Path

FOLDERS = ("examples", "configs")


def shipped_folder(name: str) -> Path:
    """Within the package once it is installed, and beside it in a checkout."""
    package = Path(__file__).parent
    return package / name if (package / name).is_dir() else package.parent / name
