"""Editors and mypy see the keys that `Scenario` takes."""

import ast
import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

import idd

ROOT = Path(__file__).parents[2]

ACCEPTED = """
import numpy as np
import idd

class Mine:
    def encode(self, message: np.ndarray) -> np.ndarray:
        return message

first = idd.Scenario(
    name="a",
    link={"tx": 2, "constellation": "qpsk"},
    code={"k": 60, "n": 120},
    receiver=[{"detector": "ep", "passes": 2}, "fast"],
    sweep={"snr_db": [4, 6], "max_frames": 10},
)
idd.Scenario(link=first.link, code=first.code, receiver=first.receiver, sweep=first.sweep)
idd.Scenario(code="uncoded", receiver="fast", seed=np.int64(2), capacity=True, description="b")
idd.Scenario(code=Mine(), receiver={"detector": "ep"})
idd.Scenario(**first.written_out())
tx: int = first.link.tx
"""
REFUSED = [
    'idd.Scenario(code="uncoded", recievers=[])',
    'idd.Scenario(code="uncoded", link=2)',
    'idd.Scenario(name="no code")',
]


def test_the_declared_constructor_has_the_keys_of_the_model():
    (definition,) = ast.parse(inspect.getsource(idd.Scenario)).body
    (branch,) = [node for node in definition.body if isinstance(node, ast.If)]
    assert ast.unparse(branch.test) == "TYPE_CHECKING"
    (constructor,) = branch.body
    assert [argument.arg for argument in constructor.args.kwonlyargs] == list(
        idd.Scenario.model_fields
    )
    assert constructor.args.kwarg is None  # which would hide a misspelt key


def test_the_constructor_agrees_with_its_declaration():
    exec(ACCEPTED, {})
    for call in REFUSED:
        with pytest.raises(idd.InputError):
            exec(call, {"idd": idd})


@pytest.mark.slow
def test_mypy_flags_only_what_the_constructor_refuses(tmp_path):
    program = tmp_path / "program.py"
    program.write_text(ACCEPTED + "\n".join(REFUSED))
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", str(program)]
    report = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    flagged = [int(number) for number in re.findall(r"program\.py:(\d+): error", report)]
    first_refused = ACCEPTED.count("\n") + 1
    assert flagged == list(range(first_refused, first_refused + len(REFUSED))), report
