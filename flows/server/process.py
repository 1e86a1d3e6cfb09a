"""A Prefect server on a loopback port, which it prints. It ends when its standard input closes.

Arguments: the port (0 for any), and `full` for the scheduler and the UI or `brief` for neither.
"""

import os
import socket
import sys
import threading


def _end_with_parent() -> None:
    # The system closes the pipe however the parent dies, SIGKILL included.
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


def main() -> None:
    threading.Thread(target=_end_with_parent, daemon=True).start()
    listener = socket.create_server(("127.0.0.1", int(sys.argv[1])))
    port = listener.getsockname()[1]
    print(port, flush=True)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    os.environ.update(
        PREFECT_API_URL=f"http://127.0.0.1:{port}/api",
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
