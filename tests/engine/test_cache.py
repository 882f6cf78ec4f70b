"""The cache of compiled kernels, tried on a copy of the package with one small kernel added."""

import ast
import json
import os
import shutil
import subprocess
import sys
import time

import pytest

from irtstudio.kernels import cache_folders
from irtstudio.kernels.cache_folders import ALWAYS_KEPT, COMPILED, PACKAGE, UNUSED_DAYS, remove_unused

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the user's cache folder is moved as on Linux")

PART = "from irtstudio.kernels.jit import inline\n@inline\ndef amount():\n    return {}\n"
KERNEL = """
from irtstudio.kernels.jit import kernel
from irtstudio.kernels.shared_part import amount
@kernel
def add(x):
    return x + amount()
def cell(x):
    return x + amount()
"""
USE = """
import json, numba
from irtstudio.kernels.jit import callback
from irtstudio.kernels.trial import add, cell
compiled = callback(cell, numba.int64(numba.int64))
print(json.dumps([[add(1), add(0.5), compiled.ctypes(2)], len(add.stats.cache_hits) + compiled.cache_hits]))
"""
RIGHT = [11, 10.5, 12]
COMPILED_AFRESH, LOADED = [RIGHT, 0], [RIGHT, 3]


class Installation:
    def __init__(self, folder, user_cache):
        self.package, self.user_cache = folder / "irtstudio", user_cache
        shutil.copytree(PACKAGE, self.package, ignore=shutil.ignore_patterns("__pycache__", "ui"))
        self.write("kernels/shared_part.py", PART.format(10))
        self.write("kernels/trial.py", KERNEL)

    def write(self, name, text):
        (self.package / name).write_text(text, "utf-8")

    def start(self, before="", **environment):
        own = {"XDG_CACHE_HOME": str(self.user_cache), "NUMBA_CACHE_DIR": "", "PYTHONDONTWRITEBYTECODE": "1"}
        command = [sys.executable, "-c", before + USE]
        environment = os.environ | own | environment
        return subprocess.Popen(command, cwd=self.package.parent, env=environment, stdout=subprocess.PIPE)

    def use(self, before="", **environment):
        return outcome(self.start(before, **environment))

    @property
    def saved(self):
        return sorted(path for path in self.user_cache.rglob("*") if path.is_file())


def outcome(process):
    printed, _ = process.communicate()
    assert process.returncode == 0
    return json.loads(printed)


@pytest.fixture
def installed(tmp_path):
    return Installation(tmp_path / "one", tmp_path / "cache")


def test_versions_live_side_by_side_and_the_same_source_shares_a_cache(installed, tmp_path):
    assert installed.use() == COMPILED_AFRESH
    installed.write("kernels/shared_part.py", PART.format(20))
    assert installed.use() == [[21, 20.5, 22], 0]
    elsewhere = Installation(tmp_path / "two", installed.user_cache)
    assert elsewhere.use(IRTSTUDIO_HOME=str(tmp_path / "home")) == LOADED


def test_the_item_models_and_each_librarys_version_are_part_of_the_key(installed, monkeypatch):
    monkeypatch.setattr(cache_folders, "PACKAGE", installed.package)
    keys = [cache_folders._fingerprint()]
    installed.write("models/items/graded.py", "")
    keys.append(cache_folders._fingerprint())
    for library in ("numba", "llvmlite", "numpy", "scipy"):
        monkeypatch.setattr(f"{library}.__version__", "0")
        keys.append(cache_folders._fingerprint())
    assert len(set(keys)) == 6


def test_compiled_code_imports_nothing_that_the_key_leaves_out():
    covered = tuple(f"irtstudio.{folder.replace('/', '.')}" for folder in COMPILED)
    paths = [path for folder in COMPILED for path in (PACKAGE / folder).rglob("*.py")]
    nodes = [node for path in paths for node in ast.walk(ast.parse(path.read_bytes()))]
    modules = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    outside = {name for name in modules if name.startswith("irtstudio") and not name.startswith(covered)}
    assert outside <= {"irtstudio.arrays", "irtstudio.drafts", "irtstudio.errors"}  # none of these is compiled
    assert [path for path in PACKAGE.rglob("*.py") if b"cache=True" in path.read_bytes()] == []


def test_damaged_files_are_compiled_again_and_mended(installed):
    installed.use()
    empty, cut, altered = installed.saved
    empty.write_bytes(b"")
    cut.write_bytes(cut.read_bytes()[:1000])
    content = bytearray(altered.read_bytes())
    content[1000] ^= 1
    altered.write_bytes(content)
    assert installed.use() == COMPILED_AFRESH
    assert installed.use() == LOADED


def test_a_full_disk_costs_only_the_cache(installed):
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    assert installed.use(full) == COMPILED_AFRESH
    assert installed.saved == []


def test_numbas_cache_folder_is_honoured_and_its_settings_are_left_alone(installed, tmp_path):
    installed.use(NUMBA_CACHE_DIR=str(tmp_path / "chosen"))
    assert (len(list((tmp_path / "chosen").rglob("*.kernel"))), installed.saved) == (3, [])
    unchanged = "import numba, os, irtstudio.kernels.trial\n"
    unchanged += "assert not numba.config.CACHE_DIR and not os.environ['NUMBA_CACHE_DIR']"
    assert installed.use(unchanged) == COMPILED_AFRESH


def test_kernels_run_where_no_folder_can_be_written(installed):
    installed.user_cache.touch()  # a file in a folder's place stops even the superuser
    installed.write("kernels/__pycache__", "")
    assert installed.use(NUMBA_CACHE_DIR=str(installed.user_cache)) == COMPILED_AFRESH


def test_processes_may_fill_the_cache_together(installed):
    processes = [installed.start() for _ in range(3)]
    assert [outcome(process)[0] for process in processes] == [RIGHT] * 3
    assert (installed.use(), len(installed.saved)) == (LOADED, 3)


@pytest.mark.parametrize(("recent", "kept"), [(1, ALWAYS_KEPT), (ALWAYS_KEPT + 2, ALWAYS_KEPT + 2)])
def test_only_our_own_long_unused_folders_are_removed(tmp_path, recent, kept):
    names = [f"{number:016x}" for number in range(10)]
    for age, name in enumerate([*names, "notes"]):
        (tmp_path / name).mkdir()
        used = time.time() - (age if age < recent else age + UNUSED_DAYS) * 24 * 3600
        os.utime(tmp_path / name, (used, used))
    remove_unused(tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == [*names[:kept], "notes"]
