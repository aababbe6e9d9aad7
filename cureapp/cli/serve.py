"""cureapp serve"""

import argparse
import ipaddress
import os
import signal
import socket
import sys
import threading
from importlib import import_module
from pathlib import Path

from cureapp.core.formatting import listing
from cureapp.core.problems import Refusal

PACKAGE = Path(__file__).resolve().parent.parent
FIRST_PORT = 8501
SHARED = (
    "This app is now shared with your network. It has no log-in and no encryption of its own: anyone who can\n"
    "reach this machine can use it, and uploads travel unprotected. For real patient data, keep it on this\n"
    "machine or put it behind a proxy that has both (see docs/workshop.md)."
)


def app_path() -> Path:
    """Where app.py is. A wheel carries the app inside the package; a clone has it at the top."""
    packaged = PACKAGE / "app" / "app.py"
    return packaged if packaged.exists() else PACKAGE.parent / "app.py"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--port", type=int, metavar="N", help="default: 8501, or the next free one")
    hint = "listen here, to share the app; alone, on every interface (default: this machine only)"
    parser.add_argument("--host", nargs="?", default="127.0.0.1", const="0.0.0.0", metavar="H", help=hint)
    parser.add_argument("--no-browser", action="store_true", help="do not open a browser")
    parser.add_argument("--examples", type=Path, metavar="FOLDER", help="offer this folder's plans and saved analyses")


def main(options: argparse.Namespace) -> None:
    from streamlit.web import cli

    from cureapp.dashboard import streamlit_patches

    host = options.host
    examples = options.examples
    if examples:
        from cureapp.teaching.examples import EXAMPLES, examples_in

        found = examples_in(examples.resolve())
        EXAMPLES.update(found)
        for example in found.values():
            plan, files = example.load()
            lacking = [name for name in plan.files if name not in files]
            if lacking:
                print(f'"{example.title}" comes without {listing(lacking)}, so each user will be asked for that.')
    port = _free_port(host, options.port)
    streamlit_patches.protect()
    streamlit_patches.route_through_app()
    shown = f"[{host}]" if ":" in host else host
    if host in ("0.0.0.0", "::"):
        shown = socket.gethostname()
    print(f"cureapp is at http://{shown}:{port}  (Ctrl+C stops it)", flush=True)
    if not _is_loopback(host):
        print(SHARED, flush=True)
    threading.Thread(target=_warm_up, daemon=True).start()
    has_screen = sys.platform != "linux" or bool(os.environ.keys() & {"DISPLAY", "WAYLAND_DISPLAY"})
    flags = {"server.address": host, "server.port": port, "logger.hideWelcomeMessage": True}
    flags["server.headless"] = options.no_browser or not has_screen
    arguments = ["run", str(app_path()), *(f"--{name}={value}" for name, value in flags.items())]
    arguments += [f"--server.allowedHosts={name}" for name in _other_names(host)]
    # Streamlit takes over Ctrl+C once it is up. Until then there is nothing to lose, and it cannot unwind quietly.
    earlier = signal.signal(signal.SIGINT, lambda *_: os._exit(130))
    try:
        cli.main(arguments, standalone_mode=False)
    finally:
        signal.signal(signal.SIGINT, earlier)


def _other_names(host: str) -> list[str]:
    """The names to answer to in place of this machine's own, unless the user has given Streamlit some."""
    if host in ("127.0.0.1", "::1", "localhost") or "STREAMLIT_SERVER_ALLOWED_HOSTS" in os.environ:
        return []
    return [host] if _is_loopback(host) else ["*"]


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _free_port(host: str, wanted: int | None) -> int:
    cause = ""
    for port in range(FIRST_PORT, FIRST_PORT + 100) if wanted is None else [wanted]:
        try:
            with socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET) as probe:
                return probe.getsockname()[1]
        except (OSError, OverflowError) as error:
            cause = str(error).split(" (while")[0]
    raise Refusal(f"Cannot listen on {host}, port {wanted or FIRST_PORT}: {cause}. Try another --port or --host.")


def _warm_up() -> None:
    """Load what the first page needs while the browser is still opening."""
    for module in "cureapp.dashboard.sidebar", "cureapp.dashboard.shell", "scipy.optimize":
        import_module(module)
