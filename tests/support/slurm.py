"""A real Slurm of two nodes. Each is a network namespace with one cable to the other, so nothing can leave them."""

import contextlib
import os
import secrets
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

from tests.support.processes import TIMEOUT, wait_until

PATH = f"{os.environ['PATH']}:/usr/sbin:/sbin"
PROGRAMS = ["slurmctld", "slurmd", "sbatch", "munged", "mungekey", "ip", "unshare", "nsenter"]
ADDRESSES = {"first": "192.0.2.1", "second": "192.0.2.2"}
CONFIG = """
ClusterName=test
SlurmctldHost=first({controller})
SlurmUser=root
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool-%n
SlurmctldPidFile={folder}/controller.pid
SlurmdPidFile={folder}/%n.pid
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
SlurmdParameters=config_overrides
MailProg=/bin/true
KillWait=5
NodeName=first,second CPUs=2 RealMemory=16000
PartitionName=all Nodes=ALL Default=YES
"""


def is_available():
    return os.geteuid() == 0 and all(shutil.which(program, path=PATH) for program in PROGRAMS)


class Slurm:
    def __init__(self):
        self.folder = Path(tempfile.mkdtemp(prefix="rs", dir="/tmp"))
        self.env = os.environ | {"PATH": PATH, "SLURM_CONF": str(self.folder / "slurm.conf")}
        self._namespaces = {host: f"rpray-{secrets.token_hex(3)}" for host in ADDRESSES}
        self._daemons = []

    def start(self):
        self._connect_hosts()
        (self.folder / "slurm.conf").write_text(CONFIG.format(folder=self.folder, controller=ADDRESSES["first"]))
        self.run("mungekey", "-c", "-k", self.folder / "munge.key")
        files = [
            f"--{name}={self.folder}/munge.{name.split('-')[0]}"
            for name in ("key-file", "socket", "pid-file", "seed-file")
        ]
        self._start_daemon("first", "munged", "-F", "-f", *files)
        wait_until((self.folder / "munge.socket").exists)
        self._start_daemon("first", "slurmctld", "-D")
        for host in ADDRESSES:
            self._start_daemon(host, "slurmd", "-D", "-N", host)
        wait_until(lambda: self._have_not_died() and self.run("sinfo", "-h", "-o", "%D %t", check=False) == "2 idle")

    def _connect_hosts(self):
        def ip(*words):
            subprocess.run(["ip", *words], env=self.env, check=True)

        one, other = self._namespaces.values()
        ip("netns", "add", one)
        ip("netns", "add", other)
        ip("-n", one, "link", "add", "cable", "type", "veth", "peer", "name", "cable", "netns", other)
        for host, namespace in self._namespaces.items():
            ip("-n", namespace, "address", "add", f"{ADDRESSES[host]}/24", "dev", "cable")
            for link in ("lo", "cable"):
                ip("-n", namespace, "link", "set", link, "up")
            # As Debian writes it, with the machine's own name on loopback.
            names = {"localhost": "127.0.0.1"} | ADDRESSES | {host: "127.0.1.1"}
            (self.folder / f"{host}.hosts").write_text("".join(f"{names[name]} {name}\n" for name in names))

    def _on(self, host, words):
        enter = ["nsenter", f"--net=/run/netns/{self._namespaces[host]}", "unshare", "--mount", "--uts"]
        script = f'hostname {host} && mount --bind {self.folder}/{host}.hosts /etc/hosts && exec "$@"'
        return [*enter, "sh", "-c", script, "sh", *map(str, words)]

    def _start_daemon(self, host, *words):
        with (self.folder / "daemons.log").open("a") as log:
            self._daemons.append(subprocess.Popen(self._on(host, words), env=self.env, stdout=log, stderr=log))

    def _have_not_died(self):
        assert all(daemon.poll() is None for daemon in self._daemons), (self.folder / "daemons.log").read_text()
        return True

    def run(self, *words, check=True, env=None, cwd=None):
        """A command on the first host, and what it printed."""
        env = self.env | (env or {})
        done = subprocess.run(
            self._on("first", words), env=env, cwd=cwd, capture_output=True, text=True, timeout=TIMEOUT
        )
        assert not (check and done.returncode), done.stderr
        return done.stdout.strip()

    def close(self):
        """Ends whatever lives in our two namespaces, by id."""
        for namespace in self._namespaces.values():
            listed = subprocess.run(["ip", "netns", "pids", namespace], env=self.env, capture_output=True, text=True)
            for number in listed.stdout.split():
                with contextlib.suppress(ProcessLookupError):
                    os.kill(int(number), signal.SIGKILL)
            subprocess.run(["ip", "netns", "delete", namespace], env=self.env, capture_output=True)
        for daemon in self._daemons:
            daemon.wait()
        shutil.rmtree(self.folder, ignore_errors=True)
