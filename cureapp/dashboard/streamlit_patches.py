"""What Streamlit and Starlette have no setting for: keeping data and requests in, and downloads for their owner."""

import time

from starlette.formparsers import MultiPartParser
from starlette.requests import Request
from starlette.responses import Response
from streamlit import net_util, runtime
from streamlit.runtime.media_file_manager import MediaFileMetadata
from streamlit.runtime.pages_manager import PagesManager
from streamlit.runtime.scriptrunner import get_script_run_ctx
from streamlit.web.server.starlette import starlette_routes

from cureapp.data.files.size_limits import MAX_UNPACKED

DOWNLOAD_SECONDS = 60
SET_CORS_HEADERS = starlette_routes._set_cors_headers
CLEARED = b"The data were cleared, so this file is empty."


def protect() -> None:
    # Streamlit asks outside hosts for this machine's addresses at start-up and on a foreign origin.
    net_util.get_external_ip = net_util.get_internal_ip = lambda: None  # type: ignore[assignment]
    # Starlette spools uploads over 1 MB to a temporary file.
    MultiPartParser.spool_max_size = MAX_UNPACKED
    # A download that is made on the click belongs to no session, so any two reruns, by anyone, would delete it
    # before the browser has fetched it.
    MediaFileMetadata.is_marked_for_delete = property(_has_waited)  # type: ignore[method-assign, assignment]
    # A download would otherwise stay in the browser's cache, or a proxy's, after the data are cleared.
    starlette_routes._set_cors_headers = _set_headers


async def _set_headers(request: Request, response: Response) -> None:
    await SET_CORS_HEADERS(request, response)
    if "Content-Disposition" in response.headers:
        response.headers["Cache-Control"] = "no-store"


def _has_waited(file: MediaFileMetadata) -> bool:
    return time.monotonic() - vars(file).setdefault("first_unused", time.monotonic()) > DOWNLOAD_SECONDS


def route_through_app() -> None:
    """Sends even the first deep link on a cold server through app.py."""
    PagesManager.uses_pages_directory = False


def forget_uploads() -> None:
    """Drop Streamlit's own copy of this session's uploads, which it keeps until the session ends."""
    context = get_script_run_ctx()
    if context:
        context.uploaded_file_mgr.remove_session_files(context.session_id)


def forget_downloads(mark: str) -> None:
    """Drop the files with this mark in their name, and the means of making them again, in every session."""
    if not runtime.exists():
        return
    manager = runtime.get_instance().media_file_mgr
    with manager._lock:
        for deferred in manager._deferred_callables.values():
            if mark in (deferred["filename"] or ""):
                deferred["callable"] = lambda: CLEARED  # another tab may still show the button
        for file_id in list(manager._file_metadata):
            file = manager.read_file(file_id)
            if file and mark in (file.filename or ""):
                manager._delete_file(file_id)


def sweep_downloads() -> None:
    """Drops downloads that nobody can fetch any more.

    Streamlit does this only after a rerun, which on a quiet server may never come.
    """
    if runtime.exists():
        runtime.get_instance().media_file_mgr.remove_orphaned_files()
