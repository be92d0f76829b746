"""A run is refused if any limit on memory would end it."""

import sys

import pytest
from support import succeed

import chspectral as ch
from chspectral.runner import cost, memory
from chspectral.spectral.ranks import Ranks

GB = 10**9
UNLIMITED = 9223372036854771712
VERSION_1 = "36 32 0:33 {root} {top}/memory rw,relatime shared:9 - cgroup cgroup rw,memory"
VERSION_2 = "42 32 0:39 {root} {top}/unified rw,relatime - cgroup2 cgroup2 rw"
TREES = {
    "version 2, limited above our group": (
        "0::/slurm/job:7/task",
        [VERSION_2],
        "/",
        {"unified/slurm/job:7/task/memory.max": "max", "unified/slurm/job:7/memory.max": 2 * GB},
    ),
    "version 2, in a container": ("0::/", [VERSION_2], "/", {"unified/memory.max": 2 * GB}),
    "both versions": (
        "5:cpu:/other\n4:memory:/slurm/job\n0::/",
        [VERSION_1, VERSION_2],
        "/",
        {
            "memory/memory.limit_in_bytes": UNLIMITED,
            "memory/other/memory.limit_in_bytes": GB,
            "memory/slurm/job/memory.limit_in_bytes": 2 * GB,
        },
    ),
    "version 1, in a container": (
        "4:cpu,memory:/docker/abc",
        [VERSION_1],
        "/docker/abc",
        {"memory/memory.limit_in_bytes": 2 * GB},
    ),
}


@pytest.fixture(autouse=True)
def large_node(monkeypatch, tmp_path):
    monkeypatch.setattr(cost, "node_memory", lambda: 100 * GB)
    monkeypatch.setattr(memory, "PROC", tmp_path)


def plant(top, groups, mounts, root, files):
    (top / "cgroup").write_text(groups + "\n")
    mounts = ["23 1 8:1 / / rw - ext4 /dev/sda1 rw", *mounts]
    (top / "mountinfo").write_text("\n".join(mounts).format(root=root, top=top))
    for name, limit in files.items():
        (top / name).parent.mkdir(parents=True, exist_ok=True)
        (top / name).write_text(f"{limit}\n")


def check_cube(side, ranks=None):
    """ETDRK4 with no snapshots takes 288 bytes a mode: 1.18 GB at 160³, and 3.24 GB at 224³."""
    cost.check_room((side,) * 3, "ETDRK4", 0, None, ranks or Ranks())


@pytest.mark.parametrize("tree", TREES)
def test_a_control_groups_limit_is_heeded(tree, tmp_path):
    plant(tmp_path, *TREES[tree])
    check_cube(160)
    with pytest.raises(ch.InputError, match="3.24 GB of memory where .* is allowed 2 GB"):
        check_cube(224)


def test_a_system_without_proc_has_no_groups():
    assert memory.group_limits() == {}


def test_a_groups_limit_is_shared_only_by_the_ranks_within_it(tmp_path):
    plant(tmp_path, *TREES["version 2, in a container"])
    ranks = Ranks()
    ranks.size = 2
    ranks.on_all = lambda action, *arguments: action(*arguments)

    ranks.allgather = lambda ours: [ours, ours]
    with pytest.raises(ch.InputError, match="is allowed 2 GB"):
        check_cube(224, ranks)
    ranks.allgather = lambda ours: [ours, (ours[0], {"another container"})]
    check_cube(224, ranks)
    ranks.allgather = lambda ours: [ours, ("another node", ours[1])]
    check_cube(224, ranks)


@pytest.mark.skipif(sys.platform != "linux", reason="the memory in use is read from /proc")
def test_a_ulimit_binds_each_rank_alone_and_counts_what_is_in_use():
    script = """
import mmap, resource, pytest, chspectral as ch
from chspectral.runner.cost import check_room
from chspectral.spectral.ranks import Ranks
ranks = Ranks.of()
for kind, flag in [(resource.RLIMIT_AS, "-v"), (resource.RLIMIT_DATA, "-d")]:
    before = resource.getrlimit(kind)
    resource.setrlimit(kind, (3 * 10**9, before[1]))
    check_room((224,) * 3, "ETDRK4", 0, None, ranks)  # 1.62 GB on each, and 3.24 GB in all
    with mmap.mmap(-1, 15 * 10**8 if ranks.rank == 1 else 1, mmap.MAP_PRIVATE):
        with pytest.raises(ch.InputError, match=f"`ulimit {flag}` allows 3 GB, of which"):
            check_room((224,) * 3, "ETDRK4", 0, None, ranks)
    resource.setrlimit(kind, before)
"""
    succeed("-c", script, ranks=2)
