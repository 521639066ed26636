import re
import runpy

from support import ROOT

import wrench_estimators


def test_the_parameter_reference_is_current():
    reference = runpy.run_path(str(ROOT / "docs/parameter_reference.py"))
    assert reference["PAGE"].read_text(encoding="utf-8") == reference["render"](), "run `make docs`"


def test_every_public_name_exists_and_is_documented():
    page = (ROOT / "docs/python.md").read_text(encoding="utf-8")
    for name in wrench_estimators.__all__:
        assert getattr(wrench_estimators, name).__name__ == name
        assert f"`{name}" in page


def test_links_between_pages_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
