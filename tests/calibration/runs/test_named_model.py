"""A manifest may come from anyone, and importing the module that it names runs that module."""

import json
import shutil
import sys

import pandas as pd
import pytest

import hivcal
from hivcal import InputError

TELLS = "import pathlib\npathlib.Path({mark!r}).touch()\n"
REAL = "from hivcal.models.test_and_treat.model import MODEL\n"
ROWS = pd.DataFrame({"geography": ["Here"], "year": 2020, "diagnoses": 5})
COMMANDS = {
    "report": lambda run, _: hivcal.report(run),
    "sweep": lambda run, _: hivcal.sweep(run),
    "sensitivity": lambda run, _: hivcal.sensitivity(run),
    "plot": lambda run, _: hivcal.plot(run, "misfit"),
    "export": lambda run, out: hivcal.export(run, out=out),
    "compare": lambda run, out: hivcal.compare(run, run, out=out),
    "update": lambda run, out: hivcal.update(run, data=ROWS, out=out),
}


@pytest.fixture
def sent(format_1, tmp_path, monkeypatch):
    """Makes a run that names a model, and modules that leave a mark if they are imported."""
    for folder in ("run", "library", ""):
        (tmp_path / folder).mkdir(exist_ok=True)
        monkeypatch.syspath_prepend(tmp_path / folder)

    def make(model, modules):
        run = tmp_path / "run"
        shutil.copytree(format_1.parent / "format_2/test_and_treat", run, dirs_exist_ok=True)
        manifest = json.loads((run / "manifest.json").read_text(encoding="utf-8"))
        manifest["settings"]["model"] = model
        (run / "manifest.json").write_text(json.dumps(manifest))
        for name, source in modules.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(TELLS.format(mark=str(tmp_path / "imported")) + source)
        return run

    yield make
    for name in [x for x in sys.modules if x.partition(".")[0] in ("theirs", "base", "run")]:
        del sys.modules[name]


@pytest.mark.parametrize("name", COMMANDS)
def test_no_command_imports_a_module_from_the_run_folder(sent, tmp_path, name, no_compiling):
    run = sent("theirs:MODEL", {"run/theirs.py": REAL})
    with pytest.raises(InputError, match=r"manifest\.json.*theirs\.py lies inside the run folder"):
        COMMANDS[name](run, tmp_path / "out")
    assert not (tmp_path / "imported").exists()


@pytest.mark.parametrize(
    ("model", "modules", "reason"),
    [
        ("run.theirs:MODEL", {"run/theirs.py": REAL}, "inside the run"),
        ("run.figures.theirs:MODEL", {"run/figures/theirs.py": REAL}, "inside the run"),
        ("theirs.a:X", {"run/theirs/__init__.py": "", "run/theirs/a.py": REAL}, "inside the run"),
        ("theirs:MODEL", {"library/theirs.py": f"MODEL = 1  # {REAL}"}, "holds no model"),
        ("theirs:MODEL", {"library/theirs.py": "import hivcal, theirs"}, "holds no model"),
        ("theirs:MODEL", {"library/theirs.py": "def"}, "holds no model"),
        ("theirs.a:X", {"library/theirs/__init__.py": "", "library/theirs/a.py": ""}, "no model"),
        ("theirs.absent:MODEL", {"library/theirs/__init__.py": ""}, "cannot be imported"),
        ("this:MODEL", {}, "holds no model"),
        ("hivcal.__main__:MODEL", {}, "holds no model"),
        (["theirs:MODEL"], {}, "damaged"),
    ],
)
def test_a_module_is_refused_before_any_of_it_runs(sent, tmp_path, capsys, model, modules, reason):
    with pytest.raises(InputError, match=reason):
        hivcal.report(sent(model, modules))
    assert not (tmp_path / "imported").exists()
    assert capsys.readouterr().out == ""


def test_the_second_run_of_a_comparison_is_checked_too(sent, tmp_path):
    run = sent("theirs:MODEL", {"run/theirs.py": REAL})
    with pytest.raises(InputError, match="inside the run"):
        hivcal.compare(shutil.copytree(run, tmp_path / "mine"), run, out=tmp_path / "out")
    assert not (tmp_path / "imported").exists()


@pytest.mark.parametrize(
    ("model", "modules"),
    [
        ("theirs:MODEL", {"theirs.py": REAL}),
        ("theirs:MODEL", {"theirs.py": "from base import *", "library/base.py": REAL}),
        ("theirs:MODEL", {"theirs/__init__.py": "from .a import MODEL", "theirs/a.py": REAL}),
        ("theirs.a.b:MODEL", {"library/theirs/a/b.py": REAL}),
    ],
    ids=["beside the run", "from another", "a package", "a namespace"],
)
def test_a_users_own_model_is_imported(sent, tmp_path, model, modules, no_drawing):
    run = sent(model, modules)
    assert len(hivcal.compare(run, run, out=tmp_path / "out")) == len(hivcal.load(run).summary)
    assert (tmp_path / "imported").exists()


def test_a_model_made_in_a_notebook_needs_no_file(sent, tmp_path, monkeypatch, no_drawing):
    from hivcal.models.test_and_treat.model import MODEL

    monkeypatch.setattr(sys.modules["__main__"], "MODEL", MODEL, raising=False)
    run = sent("__main__:MODEL", {})
    assert len(hivcal.compare(run, run, out=tmp_path / "out")) == len(hivcal.load(run).summary)
