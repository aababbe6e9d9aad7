"""A saved analysis: one zip file with the plan and its data."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterable, Mapping
from typing import TypeVar

import pandas as pd

from cureapp.core.plan import FileSpec, Group, Plan
from cureapp.core.problems import Refusal
from cureapp.data.files.formats import Content, Sources
from cureapp.data.files.size_limits import check_size, damaged, open_zip

SUFFIX = ".cureapp"
PLAN = "plan.toml"
NOTICE = "This saved cureapp analysis holds patient data. Store and share it as you would the data files.\n"
GUESSED = "outcome-is-a-guess.txt"  # up to version 3, in place of the key `guessed`
OWN_MEMBERS = (PLAN, GUESSED, "README.txt")
Spec = TypeVar("Spec", bound=FileSpec)


def base_name(path: str) -> str:
    return re.split(r"[/\\]", path)[-1]


def with_files(plan: Plan, names: Mapping[str, str]) -> Plan:
    """The plan with its files under other names. It still knows what it left open."""

    def renamed(spec: Spec) -> Spec:
        return spec.model_copy(update={"file": names.get(spec.file or "", spec.file)})

    groups: dict[str, Group] = {}
    for role in plan.roles:
        group = renamed(plan.group(role))
        groups[role] = group.model_copy(update={"join": renamed(group.join)}) if group.join else group
    return plan.model_copy(update=groups)


def plain_names(plan: Plan, others: Iterable[str] = ()) -> dict[str, str]:
    """For each of the plan's paths and these others, a distinct name without folders."""
    names: dict[str, str] = {}
    for path in dict.fromkeys([*plan.files, *others]):
        name = base_name(path)
        while name in (*OWN_MEMBERS, *names.values()):
            name = f"_{name}"
        names[path] = name
    return names


def zipped(files: Mapping[str, bytes]) -> bytes:
    """The same files always give the same bytes."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in files.items():
            member = zipfile.ZipInfo(name)
            member.external_attr = 0o600 << 16
            archive.writestr(member, content, zipfile.ZIP_DEFLATED, 1)
    return buffer.getvalue()


def save_analysis(plan: Plan, files: Mapping[str, Content]) -> bytes:
    """With every file, also those that the plan does not read yet."""
    names = plain_names(plan, files)
    members = {"README.txt": NOTICE.encode(), PLAN: with_files(plan, names).to_toml().encode()}
    for path, name in names.items():
        content = files[path]
        assert not isinstance(content, pd.DataFrame)
        members[name] = content
    return zipped(members)


def open_analysis(name: str, content: bytes) -> tuple[Plan, Sources]:
    """The plan and the files of a saved analysis. Nothing is extracted to disk."""
    check_size(name, len(content))
    with open_zip(name, content) as archive:

        def member(path: str) -> bytes:
            try:
                return archive.read(path)
            except KeyError:
                raise Refusal(f'{name} is not a whole saved analysis: it lacks "{path}". Save it again.') from None
            except (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, RuntimeError):
                raise damaged(name) from None

        plan = Plan.from_toml(member(PLAN))
        if GUESSED in archive.namelist():
            groups: dict[str, Group] = {
                role: plan.group(role).model_copy(update={"guessed": True}) for role in plan.roles
            }
            plan = plan.model_copy(update=groups)
        others = [path for path in archive.namelist() if path not in OWN_MEMBERS and path == base_name(path)]
        return plan, Sources({path: member(path) for path in dict.fromkeys([*plan.files, *others])})
