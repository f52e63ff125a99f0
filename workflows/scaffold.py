"""An editable copy of a bundled workflow."""

from pathlib import Path

from hivcal.calibration.runs import disk
from hivcal.data.errors import InputError, suggest
from hivcal.workflows.workflow import BUNDLED_PREFIX, bundled_workflows, load_workflow

_ELSEWHERE = "Choose another folder"


def write_copy(name: str, folder: Path) -> Path:
    """Write the workflow, its priors and its data, and return the workflow file."""
    bundled = bundled_workflows()
    if name not in bundled:
        raise InputError(f"unknown workflow '{name}'. {suggest(name, bundled)}")
    workflow = load_workflow(name, {})
    text = bundled[name].read_text(encoding="utf-8")
    text = text.replace(BUNDLED_PREFIX, "").replace("# priors_file =", "priors_file =")
    sources = [workflow.locate(x) for x in (*workflow.data.paths, workflow.data.published) if x]
    contents = {source.name: source.read_bytes() for source in sources} | {
        "priors.toml": workflow.model.priors_file.read_bytes(),
        "workflow.toml": text.encode(),
    }
    disk.check_name(folder, _ELSEWHERE)
    try:
        for file in contents:
            if (folder / file).exists():
                raise InputError(f"{folder / file}: already exists. {_ELSEWHERE}.")
        folder.mkdir(parents=True, exist_ok=True)
        for file, content in contents.items():
            (folder / file).write_bytes(content)
    except OSError as error:
        raise disk.unwritable(folder, error, _ELSEWHERE) from None
    return folder / "workflow.toml"
