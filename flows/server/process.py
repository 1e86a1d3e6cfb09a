"""The child process of a private Prefect server, which tells its parent the loopback port that it took.

Arguments: the port (0 for any), and `full` for the scheduler and the UI or `brief` for neither.
"""

import os
import socket
import sys

from flows.environment import use_local_server
from pipeline.operation.child import end_with_parent, pipe_to_parent


def main() -> None:
    end_with_parent()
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

    app = create_app(ephemeral=sys.argv[2] == "brief", final=True)
    uvicorn.Server(uvicorn.Config(app, log_level="error", lifespan="on")).run([listener])


if __name__ == "__main__":
    main()
