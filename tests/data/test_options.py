import json

from hivcal.data.options import DataSettings


def test_newer_settings_are_saved_only_if_used(format_1):
    manifest = json.loads((format_1.parent / "format_3/screening_age/manifest.json").read_text())
    saved = manifest["settings"]["data"]
    used = saved | {"area": "Here", "columns": {"Dead": "deaths"}, "preliminary": "leave-out"}
    for values in (saved, used):
        assert DataSettings.checked(values, "a run").model_dump(mode="json") == values
    assert DataSettings.checked(saved, "a run").model_dump()["preliminary"] == "fit"
