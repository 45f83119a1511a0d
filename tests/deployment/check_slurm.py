"""`make test-cluster`: a study through a real one-node SLURM, against a local run.

It needs SLURM and munge (Debian: slurmctld slurmd slurm-client munge), and leaves a SLURM that the
machine may already have alone: its daemons get their own folder, key and ports, on loopback.
"""

import getpass
import ipaddress
import os
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil
import pytest
from drills import Drill, extend_package
from running import ALL_STAGES, COMMAND, assert_same_physics, run_study, write_study

from tangentflow.run.datasets import load
from tangentflow.run.results import Results

CONFIGURATION = """\
ClusterName=tangentflow
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthType=auth/munge
AuthInfo=socket={home}/munge.socket
StateSaveLocation={home}
SlurmdSpoolDir={home}
SlurmctldPidFile={home}/slurmctld.pid
SlurmdPidFile={home}/slurmd.pid
JobCompType=jobcomp/filetxt
JobCompLoc={home}/jobs.txt
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=test Nodes=ALL Default=YES State=UP
PartitionName=closed Nodes=ALL State=UP AllowAccounts=others
EnforcePartLimits=ALL
KillWait=5
"""
SRUN = '#!/bin/sh\nSLURM_CONF={home}/slurm.conf exec {srun} "$@"\n'
# This cluster keeps no accounts, and its jobs are short.
ON_SLURM = [
    *("--profile", "slurm", "--", "--slurm-status-command", "squeue"),
    *("--slurm-init-seconds-before-status-checks", "3", "--seconds-between-status-checks", "2"),
]


def program(name):
    path = shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin")
    assert path, f"{name} is missing: apt install slurmctld slurmd slurm-client munge"
    return path


def free_ports(count):
    with ExitStack() as stack:
        servers = [
            stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)
        ]
        return [server.getsockname()[1] for server in servers]


def wait_until(condition, what):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.3)


@contextmanager
def daemon(name, *arguments, environment):
    process = psutil.Popen([program(name), *arguments], env=environment, stdin=subprocess.DEVNULL)
    try:
        yield process
    finally:
        with suppress(psutil.NoSuchProcess):
            family = [*process.children(recursive=True), process]
            process.terminate()
            for survivor in psutil.wait_procs(family, timeout=10)[1]:
                survivor.kill()


@pytest.fixture(scope="module")
def slurm():
    """The environment in which SLURM's commands reach the test's cluster, and its folder."""
    host = socket.gethostname()
    # SLURM listens on the address of the machine's name.
    address = ipaddress.ip_address(socket.gethostbyname(host))
    assert address.is_loopback, f"/etc/hosts must give {host} the address 127.0.0.1"
    with ExitStack() as stack:
        home = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm")))
        settings = {"host": host.split(".")[0], "user": getpass.getuser(), "ports": free_ports(2)}
        (home / "slurm.conf").write_text(CONFIGURATION.format(home=home, **settings))
        (home / "munge.key").touch(0o600)
        (home / "munge.key").write_bytes(os.urandom(128))
        home.chmod(0o711)
        environment = {k: v for k, v in os.environ.items() if not k.startswith("SLURM_")}
        environment["SLURM_CONF"] = str(home / "slurm.conf")

        # Snakemake's executor drops SLURM_CONF before it calls srun, which would then miss us.
        (home / "srun").write_text(SRUN.format(home=home, srun=program("srun")))
        (home / "srun").chmod(0o755)
        environment["PATH"] = f"{home}:{environment['PATH']}"

        def ask(*call):
            return subprocess.run(call, env=environment, capture_output=True, text=True).stdout

        files = {"socket": "socket", "key-file": "key", "pid-file": "pid", "seed-file": "seed"}
        options = [f"--{option}={home}/munge.{suffix}" for option, suffix in files.items()]
        stack.enter_context(daemon("munged", "--foreground", *options, environment=environment))
        wait_until((home / "munge.socket").exists, "munge")
        daemons = [
            stack.enter_context(daemon(name, "-D", environment=environment))
            for name in ("slurmctld", "slurmd")
        ]
        wait_until(lambda: ask("sinfo", "-h", "-o", "%T").strip() == "idle", "the node")
        listening = [c.laddr.ip for process in daemons for c in process.net_connections()]
        assert listening and all(ipaddress.ip_address(ip).is_loopback for ip in listening)
        try:
            yield environment, home
        finally:
            ask("scancel", "--partition=test")
            wait_until(lambda: not ask("squeue", "-h").strip(), "the queue to empty")


@pytest.fixture
def drill(tmp_path):
    return Drill(tmp_path, extend_package(tmp_path / "site"))


def finished_jobs(home):
    return (home / "jobs.txt").read_text().splitlines()


def test_a_study_on_slurm_agrees_with_a_local_run(slurm, tmp_path):
    environment, home = slurm
    study = write_study(tmp_path, ALL_STAGES, "on slurm")
    call = [COMMAND, "run", study, "-o", tmp_path / "out", "-c", "2", *ON_SLURM]
    before = len(finished_jobs(home))
    assert subprocess.run(call, env=environment, timeout=1500).returncode == 0

    remote, local = Results(tmp_path / "out" / study.stem), run_study(tmp_path, ALL_STAGES)
    assert all(remote[stage].attrs["ranks"] == 2 for stage in ("spectrum", "scattering"))
    assert_same_physics(remote, local)
    jobs = finished_jobs(home)[before:]
    assert len(jobs) == len(local.ran) and all("JobState=COMPLETED" in job for job in jobs)
    assert any("ProcCnt=2" in job for job in jobs)


def test_a_scan_over_two_names_with_an_awkward_name(slurm, drill):
    name, output = "a,b <c> $(touch injected) l'é", "my results, $HOME `x`"
    model = "{sites: spin 1/2, parameters: {g: 1, h: 1}, terms: 'g*X[0] + h*Z[0]'}"
    text = f"model: {model}\ndrill: {{points: [1, 2]}}\nscan: {{g: [2, 3], h: [-1]}}"
    study = write_study(drill.home, text, name)
    assert drill.run("-c", "2", "-o", output, *ON_SLURM, study=study, **slurm[0])[0] == 0
    folder = drill.home / output / name
    assert load(folder / "scan.nc")["value"].values.ravel().tolist() == [20, 45]
    assert load(folder / "scan/g=2,h=-1/drill.nc").attrs["ranks"] == 2
    assert not list(drill.home.rglob("injected"))


def test_a_refused_account_is_reported_in_slurms_words(slurm, drill):
    closed = ["--default-resources", "slurm_account=mine", "slurm_partition=closed"]
    status, output = drill.run(*ON_SLURM, *closed, **slurm[0])
    assert status == 1 and "Invalid account" in output and "killed" not in output
    assert "Invalid account" in (drill.folder / "report.html").read_text()


def test_a_job_that_hits_its_time_limit_says_so_and_resumes(slurm, drill):
    limit = ["--retries", "0", "--set-resources", "drill:runtime=1"]
    status, output = drill.run("-c", "1", *ON_SLURM, *limit, DRILL_HANG=3, **slurm[0])
    assert status == 1 and "TIMEOUT" in output and "DUE TO TIME LIMIT" in output
    assert drill.run("-c", "1", *ON_SLURM, **slurm[0])[0] == 0
    assert [x for x, _ in drill.solved()] == [1, 2, 3, 3, 4]
