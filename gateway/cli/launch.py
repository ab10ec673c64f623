"""Sets this process up as the daemon, and runs it."""

import faulthandler
import gc
import importlib
import os
import signal
import sys
from pathlib import Path


def launch(site: Path) -> None:
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # until the daemon is there to take it
    faulthandler.enable()  # so that the watchdog's SIGABRT shows where it hung

    _import_frugally()
    import asyncio

    from gateway.daemon import Daemon
    from gateway.operations.logs import logging_to_stderr

    with logging_to_stderr():
        daemon = Daemon(site)
        gc.freeze()  # a full collection of all that was imported would hold up a SPATEM
        asyncio.run(daemon.run())


def _import_frugally() -> None:
    """Left to themselves, three libraries would take a tenth of the daemon's memory for nothing."""
    # shapely brings numpy, which starts a thread for each core. No matrix is multiplied here.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # asn1tools needs much memory for a moment. If it comes first, the others can reuse that.
    importlib.import_module("gateway.its.codec")
    # structlog loads rich if it can, for a style of traceback that we do not use.
    if "rich" not in sys.modules:
        sys.modules["rich"] = None  # type: ignore[assignment]  # Python's mark for "not there"
        try:
            importlib.import_module("structlog")
        finally:
            del sys.modules["rich"]
