"""Where Linux keeps the limits of a container or a batch job."""

import contextlib
from pathlib import Path

_ROOT = Path("/sys/fs/cgroup")
_OWN_GROUPS = Path("/proc/self/cgroup")


def cgroup_folders(controller: str) -> list[Path]:
    """From this process's own group up to the root, in both versions of cgroups. A limit in any of them holds."""
    folders = []
    with contextlib.suppress(OSError):
        for line in _OWN_GROUPS.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                root, own = _ROOT / controller if controllers else _ROOT, Path(path.lstrip("/"))
                folders += [root / group for group in (own, *own.parents)]
    return folders
