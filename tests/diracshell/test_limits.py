"""Hopeless jobs are refused at once, and limits follow the process's control groups."""

import json
import math
import subprocess
import sys

import pytest
from shapes import written

from diracshell.runtime import threads
from voxelize.base import cgroups, limits

# It runs each command with at most 3 GB of memory and 20 CPU seconds. The system ends it otherwise.
CAPPED = """
import contextlib, io, json, resource, sys, time
from diracshell.cli import main
resource.setrlimit(resource.RLIMIT_AS, (3 * 10**9, 3 * 10**9))
ceiling = resource.getrlimit(resource.RLIMIT_CPU)[1]
for command in json.load(sys.stdin):
    resource.setrlimit(resource.RLIMIT_CPU, (int(time.process_time()) + 20, ceiling))
    with contextlib.redirect_stderr(io.StringIO()) as said:
        print(json.dumps([main(command), said.getvalue()]), flush=True)
"""
PACKET = "centre=(0, 0, 7), momentum=(0.2, 0, 0), width=3"
OBSERVED = {
    "dos(resolution=1e-12)": "wider resolution",
    "ldos(energy=0.1, resolution=1e-12)": "wider resolution",
    "dos(moments=10**9)": "the limit is",
    "dos(vectors=10**9)": "the limit is",
    "ldos(energy=0.1, vectors=1000000000)": "the limit is",
    "dos(moments=8000000, vectors=100000)": "days",
    f"wave_packet(times=[1e12], {PACKET})": "shorter times",
}
SWEEP = "{{ start = 0, stop = 0.1, count = {} }}"
STUDIED = {
    "seeds = 20261220\nparameters = { a = 1, b = 1 }": "seeds = [20261220]",
    f"parameters = {{ a = {SWEEP.format(10**8)}, b = 1 }}": "the limit is 1,000,000",
    f"parameters = {{ a = {SWEEP.format(10**4)}, b = {SWEEP.format(10**4)} }}": "fewer values",
}
STUDY = 'meshes = ["sphere(7)"]\nterms = [{ name = "disorder", strength = "a * b", length = 2 }]\n'


def test_hopeless_jobs_are_refused_under_a_cap_on_memory_and_time(tmp_path):
    commands = [["observe", "sphere(7)", own, "--spacing=1"] for own in OBSERVED]
    for k, lines in enumerate(STUDIED):
        commands.append(["run", str(written(tmp_path, f"{k}.toml", STUDY + lines))])
    ran = subprocess.run(
        [sys.executable, "-c", CAPPED], input=json.dumps(commands), capture_output=True, text=True
    )
    assert ran.returncode == 0, ran.stdout + ran.stderr
    outcomes = map(json.loads, ran.stdout.splitlines())
    for (status, said), mend in zip(outcomes, (OBSERVED | STUDIED).values(), strict=True):
        assert (status, mend in said) == (2, True), said


GB = 10**9
UNIFIED = "30 25 0:26 {} /sys/fs/cgroup rw - cgroup2 cgroup2 rw\n"
SEPARATE = (
    "31 25 0:27 / /sys/fs/cgroup/memory rw - cgroup cgroup rw,memory\n"
    "32 25 0:28 / /sys/fs/cgroup/cpu,cpuacct rw - cgroup cgroup rw,cpu,cpuacct\n"
)
# The mounts, the process's groups, and the files. Each leaves 0.3 GB and half a core.
SYSTEMS = {
    "SLURM, with the limit on the job and not on its step": (
        UNIFIED.format("/"),
        "0::/slurm/job_7/step_0\n",
        {
            "slurm/job_7/step_0/memory.max": "max",
            "slurm/job_7/step_0/cpu.max": "max 100000",
            "slurm/job_7/memory.max": GB,
            "slurm/job_7/memory.current": 9 * GB // 10,
            "slurm/job_7/memory.stat": f"anon 5\ninactive_file {GB // 5}",
            "slurm/job_7/cpu.max": "50000 100000",
            "slurm/job_8/memory.max": 1000,
        },
    ),
    "a container, which sees its own group as the top": (
        UNIFIED.format("/docker/abc"),
        "0::/docker/abc\n",
        {"memory.max": GB // 2, "memory.current": GB // 5, "cpu.max": "5000 10000"},
    ),
    "version 1": (
        SEPARATE,
        "4:memory:/job_7\n3:cpu,cpuacct:/other\n",
        {
            "memory/memory.limit_in_bytes": 2**63 - 4096,
            "memory/job_7/memory.limit_in_bytes": GB // 2,
            "memory/job_7/memory.usage_in_bytes": GB // 5,
            "cpu,cpuacct/cpu.cfs_quota_us": -1,
            "cpu,cpuacct/cpu.cfs_period_us": 100000,
            "cpu,cpuacct/other/cpu.cfs_quota_us": 50000,
            "cpu,cpuacct/other/cpu.cfs_period_us": 100000,
        },
    ),
}


@pytest.mark.parametrize("name", SYSTEMS)
def test_limits_follow_the_own_cgroup_less_what_is_in_use(tmp_path, monkeypatch, cli, name):
    monkeypatch.setattr(cgroups, "ROOT", tmp_path)
    monkeypatch.setattr(threads, "_quota", cgroups.cpu_quota)
    monkeypatch.delenv("DIRACSHELL_MEMORY_GB", raising=False)
    assert (cgroups.memory_left(), cgroups.cpu_quota()) == (math.inf, math.inf)

    mounts, groups, held = SYSTEMS[name]
    files = {f"sys/fs/cgroup/{path}": f"{value}\n" for path, value in held.items()}
    for path, text in (files | {"proc/self/mountinfo": mounts, "proc/self/cgroup": groups}).items():
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        written(tmp_path, path, text)
    assert (limits.free_memory(), cgroups.cpu_quota(), threads.cores()) == (0.3 * GB, 0.5, 1)
    cli("spectrum", "sphere(7)", "--spacing=0.03").refused("0.3 GB is free")
