import ast
import re
import subprocess
import sys
from collections import Counter
from importlib.metadata import packages_distributions

import cureapp
from helpers import ROOT

LAYERS = [
    {"arrays", "caching", "formatting", "time_units", "notices", "validation", "version", "decoding", "memory"},
    {"vocabulary"},
    {"endpoint_words", "questions", "group_plan", "endpoint_plan", "plan", "group_names", "rows"},
    {"stats"},
    {"files"},
    {"cohort"},
    {"drafting"},
    {"result"},
    {"estimation"},
    {"diagnostics"},
    {"computation", "description", "designs", "repeats", "further_comparisons", "analysis"},
    {"teaching"},
    {"present"},
    {"api", "ui"},
    {"cli", "__init__", "__main__"},
]
RANK = {name: rank for rank, layer in enumerate(LAYERS) for name in layer}


def test_imports_go_one_way_and_only_the_top_layers_know_streamlit():
    for path in (ROOT / "cureapp").rglob("*.py"):
        own = path.relative_to(ROOT / "cureapp").parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                for alias in node.names:
                    top, *inner = f"{getattr(node, 'module', '')}.{alias.name}".lstrip(".").split(".")
                    assert top != "cureapp" or RANK[inner[0]] <= RANK[own], f"{path} imports {inner[0]}"
                    assert top != "streamlit" or own in ("ui", "cli"), path


def test_a_class_has_a_name_of_its_own_in_its_folder():
    names = Counter()
    for path in (ROOT / "cureapp").rglob("*.py"):
        names.update(
            (path.parent, node.name) for node in ast.parse(path.read_bytes()).body if isinstance(node, ast.ClassDef)
        )
    assert [name for name, count in names.items() if count > 1] == []


def test_no_page_asks_whether_the_plan_has_own_controls():
    assert [path.name for path in (ROOT / "pages").glob("*.py") if b"concurrent" in path.read_bytes()] == []


def test_every_library_that_is_imported_is_declared():
    requirements = (ROOT / "requirements.txt").read_text(encoding="utf-8")
    declared = {*re.findall(r"^[\w-]+", requirements, re.MULTILINE), "distributed"}  # which comes with an extra
    imported = set()
    for path in (ROOT / "cureapp").rglob("*.py"):
        imported |= set(
            re.findall(
                r"^ *(?:import (?=[\w.]+(?: as \w+)?$)|from (?=\S+ import))(\w+)", path.read_text("utf-8"), re.MULTILINE
            )
        )
    distributions = packages_distributions()
    for module in imported - sys.stdlib_module_names - {"cureapp"}:
        assert {name.lower().replace("_", "-") for name in distributions[module]} & declared, module


def test_importing_the_package_is_light():
    probe = (
        "import sys; from cureapp import *; print(*{'streamlit', 'lifelines', 'matplotlib', 'plotly'} & "
        "set(sys.modules))"
    )
    assert (
        subprocess.run([sys.executable, "-c", probe], capture_output=True, text=True, check=True).stdout.strip() == ""
    )


def test_the_reference_lists_the_public_api_and_every_plan_key():
    reference = (ROOT / "docs" / "plan.md").read_text(encoding="utf-8") + (ROOT / "docs" / "api.md").read_text(
        encoding="utf-8"
    )
    keys = [key for model in cureapp.Plan.model_json_schema()["$defs"].values() for key in model["properties"]]
    assert [name for name in [*cureapp.__all__, *keys] if f"`{name}" not in reference] == []
