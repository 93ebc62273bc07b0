"""Run a rule's script in a warm worker if the run has them, and otherwise in a new Python.

Every short job starts here, under `python -I -S`, so it imports nothing of odtr's.
"""

import marshal
import os
import signal
import socket
import sys

ADDRESS = "ODTR_WORKERS"


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    with socket.socket(socket.AF_UNIX) as connection:
        try:
            connection.connect(os.environ[ADDRESS])
        except (KeyError, OSError):
            os.execv(sys.executable, [sys.executable, *sys.argv[1:]])
        socket.send_fds(connection, [b"\0"], [0, 1, 2])
        connection.sendall(marshal.dumps((sys.argv[1:], os.getcwd(), dict(os.environ))))
        status = connection.recv(1)
        sys.exit(status[0] if status else 1)  # a worker that was killed says nothing


if __name__ == "__main__":
    main()
