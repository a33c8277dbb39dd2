import re

from oracles import ROOT


def test_the_docs_name_every_module_that_the_checker_imports():
    sources = "".join(path.read_text() for path in (ROOT / "superopt/checker").rglob("*.py"))
    imported = set(re.findall(r"from superopt\.((?!checker)[\w.]+) import", sources))
    named = set(re.findall(r"`([\w/]+)\.py`", (ROOT / "docs/proofs.md").read_text()))
    assert imported and {name.replace(".", "/") for name in imported} <= named
