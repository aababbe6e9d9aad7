"""The shape of the package: which room may import which, and what the reference must list."""

import ast
import re
import subprocess
import sys
from collections import Counter
from importlib.metadata import packages_distributions

import cureapp
from cureapp.core.rows import TABLES
from cureapp.review.kinds import KINDS
from helpers import ROOT

PACKAGE = ROOT / "cureapp"
# Each imports only from those before it.
ROOMS = ["core", "data", "review", "analysis", "teaching", "report", "api", "dashboard", "cli", "__main__", "__init__"]


def imported_by(path):
    """The full name of all that a file imports, anywhere in it."""
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def loaded_by(program):
    """The modules that are loaded once this program has run, in a process of its own."""
    probe = f"{program}\nimport sys\nprint(*sys.modules)"
    return set(subprocess.run([sys.executable, "-c", probe], capture_output=True, text=True, check=True).stdout.split())


def test_imports_go_one_way_and_only_the_last_rooms_know_streamlit():
    for path in PACKAGE.rglob("*.py"):
        own = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        allowed = ["core"] if own == "core" else ["__version__", *ROOMS[: ROOMS.index(own) + 1]]
        for name in imported_by(path):
            library, _, inner = name.partition(".")
            assert library != "cureapp" or inner.partition(".")[0] in allowed, f"{path} imports {name}"
            assert library != "streamlit" or own in ("dashboard", "cli"), f"{path} imports {name}"


def test_the_core_loads_nothing_else_of_the_package():
    modules = [".".join(path.relative_to(ROOT).with_suffix("").parts) for path in (PACKAGE / "core").rglob("[!_]*.py")]
    ours = {name for name in loaded_by(f"import {', '.join(modules)}") if name.startswith("cureapp.")}
    assert ours >= set(modules) and {name.split(".")[1] for name in ours} == {"core"}


def test_importing_the_package_is_light():
    assert not loaded_by("from cureapp import *") & {"streamlit", "lifelines", "matplotlib", "plotly", "rdata"}


def test_a_class_has_a_name_of_its_own_in_its_folder():
    names = Counter()
    for path in PACKAGE.rglob("*.py"):
        names.update(
            (path.parent, node.name) for node in ast.parse(path.read_bytes()).body if isinstance(node, ast.ClassDef)
        )
    assert [name for name, count in names.items() if count > 1] == []


def test_every_library_that_is_imported_is_declared():
    requirements = (ROOT / "requirements.txt").read_text(encoding="utf-8")
    declared = {*re.findall(r"^[\w-]+", requirements, re.MULTILINE), "distributed"}  # which comes with an extra
    libraries = {name.partition(".")[0] for path in PACKAGE.rglob("*.py") for name in imported_by(path)}
    distributions = packages_distributions()
    for library in libraries - sys.stdlib_module_names - {"cureapp"}:
        assert {name.lower().replace("_", "-") for name in distributions[library]} & declared, library


def test_the_reference_lists_the_public_api_and_every_key_table_and_code():
    reference = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    # A name counts only at the start of a span of code, as in `n`, `[balance]` or `run(plan)`.
    listed = set(re.findall(r"`\[*(\w+)[^`\n]*`", reference))
    schema = cureapp.Plan.model_json_schema()
    keys = [key for model in (schema, *schema["$defs"].values()) for key in model["properties"]]
    assert [name for name in [*cureapp.__all__, *keys, *TABLES, *KINDS] if name not in listed] == []
