"""Compiled code is reused when it is sound, and never otherwise."""

import os
import resource
import subprocess
import sys

import pytest

from idd_kernels import caching
from idd_kernels.compiling import kernel

STEP = "from idd_kernels.compiling import inline\n@inline\ndef step(x): return {} * x\n"
ENTRY = """
from idd_kernels.compiling import kernel
from step import step

@kernel
def entry(x): return step(x)

print(entry(1), entry(1.0), sum(entry.stats.cache_hits.values()))
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "entry.py").write_text(ENTRY)
    (tmp_path / "step.py").write_text(STEP.format(2))
    assert run(tmp_path) == "2 2.0 0"
    return tmp_path


def run(folder, **options):
    """The kernel's two results, and how many of them came from the cache."""
    plain = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    words = [sys.executable, "-B", folder / "entry.py"]
    return subprocess.check_output(words, text=True, env=plain, **options).strip()


@pytest.mark.slow
def test_an_edit_to_an_inlined_file_is_never_missed_even_if_the_cache_cannot_be_written(folder):
    assert run(folder) == "2 2.0 2"
    (folder / "step.py").write_text(STEP.format(3))

    def small_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2048, 2048))

    assert run(folder, preexec_fn=small_files) == run(folder) == "3 3.0 0"
    assert len(list((folder / "__pycache__").iterdir())) == 2


def test_damaged_or_exchanged_entries_are_misses(folder):
    one, other = (folder / "__pycache__").glob("*.nbc")
    content = one.read_bytes()
    middle = len(content) // 2
    flipped = content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]
    for first, second in ((b"", content), (flipped, other.read_bytes()[:-9])):
        one.write_bytes(first)
        other.write_bytes(second)
        assert run(folder) == "2 2.0 0"


def test_kernels_compile_where_no_cache_can_be_written():
    namespace = {}
    exec("def double(x): return 2 * x", namespace)  # numba finds no folder for this one
    assert kernel(namespace["double"])(21) == 42


def test_libraries_installed_beside_our_packages_are_not_followed(tmp_path, monkeypatch):
    monkeypatch.setattr(caching, "_ROOT", tmp_path)
    for name in ("codes/step.py", "library/__init__.py", "detectors/kernel.py"):
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).write_text("import library\nimport codes.step")
    assert caching._read(tmp_path / "detectors/kernel.py").imports == {tmp_path / "codes/step.py"}
