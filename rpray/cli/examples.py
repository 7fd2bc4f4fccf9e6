"""rpray examples."""

import shutil
from pathlib import Path
from typing import Annotated

import typer

from rpray.shipped import FOLDERS, shipped_folder


def examples(folder: Annotated[Path, typer.Argument(help="Where to put them.")] = Path()) -> None:
    """Copy the docs' examples/ and configs/ to a folder. No file is replaced."""
    for name in FOLDERS:
        (folder / name).mkdir(parents=True, exist_ok=True)
        sources = [path for path in shipped_folder(name).iterdir() if path.is_file()]
        missing = [path for path in sources if not (folder / name / path.name).exists()]
        for path in missing:
            shutil.copyfile(path, folder / name / path.name)
        print(f"{folder / name}: {len(missing)} of {len(sources)} files were missing, and have been written.")
