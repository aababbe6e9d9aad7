"""The patches set private names. If one moves, setting it would still succeed and do nothing."""

import ast
import inspect
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from starlette.formparsers import MultiPartParser
from streamlit.runtime.media_file_manager import MediaFileManager
from streamlit.runtime.memory_media_file_storage import MemoryMediaFileStorage
from streamlit.runtime.memory_uploaded_file_manager import MemoryUploadedFileManager
from streamlit.runtime.pages_manager import PagesManager
from streamlit.web.server import server_util

from cureapp.dashboard import streamlit_patches


def patched_names():
    nodes = ast.walk(ast.parse(inspect.getsource(streamlit_patches)))
    return [ast.unparse(node) for node in nodes if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)]


def test_each_patched_name_exists_before_it_is_patched():
    assert len(patched_names()) >= 4
    probe = f"from cureapp.dashboard.streamlit_patches import *; {', '.join(patched_names())}"
    subprocess.run([sys.executable, "-c", probe], check=True)


@pytest.mark.parametrize(
    ("reader", "name"),
    [
        (server_util, "net_util.get_external_ip"),
        (server_util, "net_util.get_internal_ip"),
        (PagesManager, "return bool(PagesManager.uses_pages_directory)"),
        (MediaFileManager, "if file.is_marked_for_delete"),
        (MultiPartParser, "self.spool_max_size"),
        (MemoryUploadedFileManager, "def remove_session_files"),
    ],
)
def test_each_patched_name_is_still_read_from_where_it_is_set(reader, name):
    assert name in inspect.getsource(reader)


@pytest.fixture
def manager(monkeypatch):
    manager = MediaFileManager(MemoryMediaFileStorage("/media"))
    server = SimpleNamespace(exists=lambda: True, get_instance=lambda: SimpleNamespace(media_file_mgr=manager))
    monkeypatch.setattr(streamlit_patches, "runtime", server)
    streamlit_patches.protect()
    return manager


def made(manager, name):
    deferred = manager.add_deferred(name.encode, None, name, name)
    return deferred, Path(manager.execute_deferred(deferred)).name


def test_a_download_outlasts_other_users_reruns_but_not_its_minute(manager, monkeypatch):
    _, file = made(manager, "report.html")
    for _ in range(5):
        manager.remove_orphaned_files()
    assert manager.read_file(file)
    monkeypatch.setattr(streamlit_patches, "DOWNLOAD_SECONDS", -1)
    streamlit_patches.sweep_downloads()
    assert not manager.read_file(file)


def test_forgetting_takes_one_browsers_downloads_and_no_others(manager):
    (own_button, own), (other_button, other) = made(manager, "a-mine.zip"), made(manager, "a-theirs.zip")
    streamlit_patches.forget_downloads("mine")
    assert not manager.read_file(own) and manager.read_file(other) and manager.execute_deferred(other_button)
    assert manager._deferred_callables[own_button]["callable"]() == streamlit_patches.CLEARED
