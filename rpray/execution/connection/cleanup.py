"""Clears up after a driver that is killed outright. Ray's agents would outlive it by a minute, and its folder for good.

Run as a script, with the folder and the process ids. It acts when its standard input closes.
"""

import contextlib
import shutil
import sys
from collections.abc import Iterable

import psutil


def kill_all(processes: Iterable[psutil.Process]) -> None:
    for process in processes:
        with contextlib.suppress(psutil.Error):
            process.kill()


def main(folder: str, *ids: str) -> None:
    processes = []
    for number in ids:  # looked up now, so that psutil can tell if an id is later reused
        with contextlib.suppress(psutil.Error):
            processes.append(psutil.Process(int(number)))
    sys.stdin.read()
    kill_all(processes)
    shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
