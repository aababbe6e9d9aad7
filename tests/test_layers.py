import ast
import subprocess
import sys

import cureapp
from helpers import ROOT

LAYERS = [
    {"arrays", "caching", "formatting", "notices", "validation", "plan", "rows", "result", "version"},
    {"stats"},
    {"files"},
    {"cohort"},
    {"drafting"},
    {"estimation"},
    {"diagnostics"},
    {"analysis"},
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
