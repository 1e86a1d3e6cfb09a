"""The child process of a private Prefect server, which tells its parent the loopback port that it took.

Arguments: the port (0 for any), and `full` for the scheduler and the UI or `brief` for neither.
"""

import gc
import os
import socket
import sys
import traceback
from pathlib import Path

from flows.environment import use_local_server
from pipeline.operation.child import end_with_parent, pipe_to_parent

_ROUTES_OF_A_REFRESH = {"/admin", "/artifacts", "/csrf-token", "/events", "/flow_runs", "/flows", "/logs"}


def _take_short_cuts() -> None:
    """They lean on Prefect's internals. Where those have changed, the server only starts more slowly."""
    try:
        from prefect.server.api import server

        from flows.server.schema import create_if_empty

        create_if_empty(Path("../prefect.db"))
        # FastAPI builds each router that a request passes on the way to its own.
        server.API_ROUTERS = tuple(  # type: ignore[assignment]
            sorted(server.API_ROUTERS, key=lambda router: router.prefix not in _ROUTES_OF_A_REFRESH)
        )
    except Exception:
        traceback.print_exc()


def main() -> None:
    end_with_parent()
    gc.set_threshold(1_000_000)  # the imports make that many objects, which all stay
    listener = socket.create_server(("127.0.0.1", int(sys.argv[1])))
    port = listener.getsockname()[1]
    with pipe_to_parent() as parent:
        parent.write(b"%d\n" % port)
    use_local_server(port)
    os.environ.update(
        # Relative, so that the UI also works through a tunnel from another port.
        PREFECT_UI_API_URL="/api",
        # By default any web page open on this machine may call the API.
        PREFECT_SERVER_CORS_ALLOWED_ORIGINS=f"http://127.0.0.1:{port}",
    )

    import uvicorn
    from prefect.server.api.server import create_app

    if brief := sys.argv[2] == "brief":
        _take_short_cuts()
    app = create_app(ephemeral=brief)
    gc.freeze()
    gc.set_threshold(50_000)
    uvicorn.Server(uvicorn.Config(app, log_level="error", lifespan="on")).run([listener])


if __name__ == "__main__":
    main()
