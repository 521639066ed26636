import re
import runpy

import wrench_estimators
from support.fixtures import ROOT, simulated
from wrench_estimators.recordings.writing import write_recording


def test_the_parameter_reference_is_current():
    reference = runpy.run_path(str(ROOT / "docs/parameter_reference.py"))
    assert reference["PAGE"].read_text(encoding="utf-8") == reference["render"](), "run `make docs`"
    assert reference["TUNING"].read_text(encoding="utf-8") == reference["render_tuning"]()


def test_every_public_name_exists_and_is_documented():
    page = (ROOT / "docs/python.md").read_text(encoding="utf-8")
    for name in wrench_estimators.__all__:
        assert getattr(wrench_estimators, name).__name__ == name
        assert f"`{name}" in page


def test_links_between_pages_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)", page.read_text("utf-8")):
            target = page.parent / (name or page.name)
            assert target.exists(), f"{page.name}: {name}"
            if anchor:
                titles = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.M)
                anchors = [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]
                assert anchor in anchors, f"{page.name}: {name}#{anchor}"


def test_the_python_example_runs(tmp_path, monkeypatch):
    arm = simulated("ur5e")
    write_recording(tmp_path / "free.mcap", arm.free[:8000], arm.nominal)
    write_recording(tmp_path / "run.mcap", arm.free[9000:10000], arm.nominal)
    monkeypatch.chdir(tmp_path)
    (code,) = re.findall(r"```python(.*?)```", (ROOT / "docs/python.md").read_text("utf-8"), re.S)
    names = {}
    exec(code, names)
    assert names["force"].tolist() == names["estimates"].wrench[-1, :3].tolist()
