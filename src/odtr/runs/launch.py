"""Run a rule's script in a warm worker if the run has them, and otherwise in a new Python.

    python -I -S launch.py POOL SCRIPT ARGUMENTS...

Every job starts here, so it imports nothing of odtr's. It also takes the compiled halves of `os`,
`signal` and `socket`, because importing those three in full doubles its time.
"""

import _signal  # type: ignore[import-not-found]
import _socket
import marshal
import posix
import sys

# The variables that hold each pool's address.
FITS, RESULTS = "ODTR_FIT_WORKERS", "ODTR_RESULT_WORKERS"


def main() -> None:
    _signal.signal(_signal.SIGINT, _signal.SIG_DFL)
    pool, *command = sys.argv[1:]
    connection = _socket.socket(_socket.AF_UNIX)
    try:
        connection.connect(posix.environ[pool.encode()])
    except (KeyError, OSError):
        posix.execv(sys.executable, [sys.executable, *command])
    streams = b"".join(number.to_bytes(4, sys.byteorder) for number in (0, 1, 2))
    connection.sendmsg([b"\0"], [(_socket.SOL_SOCKET, _socket.SCM_RIGHTS, streams)])
    connection.sendall(marshal.dumps((command, posix.getcwd(), posix.environ)))
    status = connection.recv(1)
    posix._exit(status[0] if status else 1)  # a worker that was killed says nothing


if __name__ == "__main__":
    main()
