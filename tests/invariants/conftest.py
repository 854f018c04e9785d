"""The invariants' tests run among the generator's files, and do not wait for figures."""

import pytest
from generator.files import write_files

import idd


@pytest.fixture(scope="session")
def _files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")
    write_files(folder)
    return folder


@pytest.fixture(autouse=True)
def _among_the_files(_files, monkeypatch):
    monkeypatch.chdir(_files)


@pytest.fixture(autouse=True)
def _no_figures(monkeypatch):
    """A folder's figures cost more than its run. The tests of figures call the method itself."""
    monkeypatch.setattr(idd.Results, "plot", lambda *arguments, **keywords: None)
