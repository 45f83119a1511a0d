"""What is special to a cluster, without one. `make test-cluster` uses a real one."""

import logging
import os
import subprocess
import sys
from pathlib import Path

import pytest
from running import run_study, write_study
from snakemake_interface_logger_plugins.common import LogEvent

from tangentflow.api.errors import StudyError
from tangentflow.run import resources
from tangentflow.run.aliases import Aliases
from tangentflow.run.failures import FailureRecorder
from tangentflow.run.invocation import check_for_cluster, sends_to_cluster
from tangentflow.run.launch import Site, job_command
from tangentflow.run.planning import plan_study
from tangentflow.run.resources import Share
from tangentflow.run.status import Status, read_statuses, write_status
from tangentflow.study.bundle import PROFILES


@pytest.fixture(autouse=True)
def outside_any_job(monkeypatch):
    for name in [name for name in os.environ if name.startswith(("SLURM_", "TANGENTFLOW_"))]:
        monkeypatch.delenv(name)


@pytest.mark.parametrize(
    "name", ["a,b", "s/scan/g=1,h=2", "a b", "$(x)", "l'é", "%j", "<b>", "{x}"]
)
def test_a_cluster_is_told_only_plain_names(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    Path(name).mkdir(parents=True)
    aliases = Aliases([Path(name)], Path())
    plain = aliases.name(Path(name), on_cluster=True)
    assert not set(plain) & set(", $()'%<>{}") and Path(plain).samefile(name)
    assert aliases.folder(plain) == Path(name)


@pytest.mark.parametrize("output", ["it's `x`", "it's $HOME", "100%j"])
def test_an_output_folder_that_a_job_would_misread_is_refused(output):
    check_for_cluster(Path("it's 100%"))
    with pytest.raises(StudyError, match="misread"):
        check_for_cluster(Path(output))


def test_a_profile_counts_by_its_executor(tmp_path, monkeypatch):
    pytest.importorskip("snakemake_executor_plugin_slurm")
    (tmp_path / "config.yaml").write_text("retries: 2")
    assert not sends_to_cluster(["--profile", str(tmp_path)])
    assert sends_to_cluster(["--executor=slurm"])
    monkeypatch.setenv("SNAKEMAKE_PROFILE", str(PROFILES / "slurm"))
    assert sends_to_cluster([])


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        (
            "0::/slurm/job/step",
            {"slurm/job/memory.max": "1000", "slurm/job/step/memory.max": "max"}
            | {"slurm/job/cpu.max": "50000 100000", "cpu.max": "max 100000"},
        ),
        (
            "4:memory:/job\n1:cpu,cpuacct:/job",
            {"memory/job/memory.limit_in_bytes": "1000", "cpu,cpuacct/cpu.cfs_quota_us": "-1"}
            | {f"cpu,cpuacct/job/cpu.cfs_{name}_us": "100" for name in ("quota", "period")},
        ),
    ],
)
def test_a_run_keeps_within_its_control_group(tmp_path, monkeypatch, membership, files):
    for name, text in (files | {"membership": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(resources, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(resources, "_CGROUPS", tmp_path)
    assert resources.memory_limit(on_cluster=False) == 1000
    assert resources.available_cores() == 1


@pytest.mark.parametrize("name", ["SLURM_MEM_PER_NODE", "SLURM_MEM_PER_CPU"])
def test_a_run_keeps_within_its_allocation(monkeypatch, name):
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "1")
    monkeypatch.setenv(name, "100")
    assert resources.memory_limit(on_cluster=False) == 100 * 2**20
    assert resources.available_cores() == 1


def test_srun_is_told_the_cores_and_the_nodes(monkeypatch):
    monkeypatch.setenv("SLURM_JOB_NUM_NODES", "3")
    command = job_command(Path(), "spectrum", Site("srun --mpi=pmix"), Share(6, 2))
    assert "srun --cpus-per-task=2 --nodes=3 --mpi=pmix -n 6" in " ".join(command)


def test_a_launcher_gets_the_variables_that_the_executor_hid():
    inner = (
        "import os; from tangentflow.run.launch import restore_allocation as restore; "
        "restore(); print(os.environ['SLURM_NODELIST'])"
    )
    call = ["sh", "-c", 'env -u SLURM_NODELIST "$0" -c "$1"; exit', sys.executable, inner]
    job = os.environ | {"SLURM_JOB_ID": "7", "SLURM_NODELIST": "n[1-3]"}
    assert subprocess.check_output(call, env=job, text=True) == "n[1-3]\n"


def test_a_job_runs_in_the_environment_that_snakemake_deploys():
    command = job_command(Path(), "spectrum", Site(server="socket", deployed=True), Share(2, 1))
    assert "python" in command and "mpiexec.hydra" in command
    assert sys.executable not in command and "--server" not in command


def test_the_executors_words_become_the_failure_unless_the_stage_has_its_own(tmp_path):
    def fail(name, message, *more):
        logs = [str(tmp_path / "logs" / f"{name}.log"), *more]
        fields = {"event": LogEvent.JOB_ERROR, "log": logs, "rule_msg": message}
        FailureRecorder([tmp_path]).emit(logging.makeLogRecord(fields))
        return read_statuses(tmp_path)[name].text

    refusal = "SLURM sbatch failed. The error message was 'Invalid account'."
    assert fail("band", f"{refusal}\n    sbatch call:\n sbatch --parsable") == refusal
    (tmp_path / "7.log").write_text("Building DAG\nslurmstepd: error: CANCELLED DUE TO TIME LIMIT")
    assert fail("edge", "It failed.", tmp_path / "7.log").endswith("DUE TO TIME LIMIT")
    write_status(tmp_path, "weights", Status("failed", 0, "its own cause"))
    assert fail("weights", "It failed.") == "its own cause"


def test_a_job_asks_for_more_once_long_correlations_are_known(tmp_path):
    asked = []
    for field in (3, 1):
        model = f"model: {{sites: spin 1/2, terms: '-Z[0]*Z[1] - {field}*X[0]'}}\n"
        folder = run_study(
            tmp_path / str(field), model + "ground_state: {bond_dimension: 8}"
        ).folder
        step = plan_study(write_study(tmp_path, model + "spectrum: {momenta: [1]}")).step(
            "spectrum"
        )
        assert resources.informed(step, tmp_path) == step
        asked.append(resources.informed(step, folder))
    assert asked[0].seconds == step.seconds and asked[1].seconds > 3 * step.seconds
    assert resources.minutes_to_ask(step, 1, 2) > resources.minutes_to_ask(step, 1)
    assert resources.megabytes_to_ask(asked[1]) > resources.megabytes_to_ask(step)
