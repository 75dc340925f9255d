"""Run the manual's SLURM recipe, exactly as it is written, on a cluster of one node.

The cluster has its own configuration, key, network and processes, and ends with the recipe.
"""

import re
import secrets
import sys
from pathlib import Path

from brian2 import second

import brian_timing as bt

from .common import ROOT, anew, apt, attempt, expect, pip

# The node claims room for one of the recipe's jobs, whatever this machine has. The others queue.
CONFIGURATION = """
ClusterName=check
SlurmctldHost=localhost
SlurmUser=root
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
SlurmctldLogFile={folder}/slurmctld.log
SlurmdLogFile={folder}/slurmd.log
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SlurmdParameters=config_overrides
NodeName=localhost CPUs=8 RealMemory=16384
PartitionName=main Nodes=localhost Default=YES
"""
SESSION = """
# SLURM and Dask want an address besides the loopback. This link leads nowhere.
ip link add lan type veth peer nowhere
ip address add 10.77.0.1/24 dev lan
for link in lo lan nowhere; do ip link set $link up; done
ip route add default dev lan
hostname localhost
munged --force --key-file "$PWD/munge.key" --socket "$PWD/munge.socket" \
    --pid-file "$PWD/munge.pid" --log-file "$PWD/munge.log" --seed-file "$PWD/munge.seed"
slurmctld
slurmd
timeout 60 sh -c 'until sinfo --noheader | grep -q idle; do sleep 1; done'
timeout 1800 "$0" recipe.py
squeue --noheader --states=pending,running > left-over
squeue --noheader --states=all > jobs
"""


def recipe() -> str:
    page = (ROOT / "docs/sweeps.md").read_text(encoding="utf-8")
    (code,) = [block for block in re.findall(r"```\w*\n(.*?)```", page, re.S) if "SLURM" in block]
    return code


def main(folder: Path) -> None:
    apt("slurmctld", "slurmd", "slurm-client", "munge", "iproute2")
    pip("install", "dask-jobqueue")
    anew(folder)
    (folder / "slurm.conf").write_text(CONFIGURATION.format(folder=folder))
    (folder / "munge.key").write_bytes(secrets.token_bytes(128))
    (folder / "munge.key").chmod(0o600)
    (folder / "recipe.py").write_text(recipe())
    apart = ["unshare", "--net", "--uts", "--pid", "--fork", "--mount-proc", "--kill-child"]
    settings = {"SLURM_CONF": folder / "slurm.conf", "BRIAN_TIMING_CACHE": folder / "cache"}
    done = attempt(*apart, "sh", "-ec", SESSION, sys.executable, cwd=folder, **settings)
    print(re.sub(r"^", "    | ", done.stdout.rstrip(), flags=re.M))
    expect(not done.returncode, f"the recipe ends with status {done.returncode}")
    if done.returncode:
        return
    jobs, left = ((folder / name).read_text().splitlines() for name in ("jobs", "left-over"))
    expect(jobs and not left, f"SLURM took {len(jobs)} jobs, and {len(left)} are left behind")
    workers = sum(path.read_text().count("Registered to") for path in folder.glob("slurm-*.out"))
    expect(workers, f"{workers} workers ran in them")
    result = bt.load(folder / "grid")
    expect(not result.run["n_failed"], f"{len(result.trials):,} trials, and no point failed")
    first = result.trials.query("target_s == 1 and n_units == n_units.min()")
    options = {"trials": len(first), "seed": result.run["seed"], "progress": False}
    local = bt.simulate(bt.stopwatch, second, n_units=int(first["n_units"].iloc[0]), **options)
    same = first["response_s"].to_numpy() == local.trials["response_s"].to_numpy()
    expect(same.all(), f"{same.sum()} of the first point's {same.size} equal a local run's")
