"""Runs each program in a process of its own, and prints the results as JSON.

Usage: python3 -m sockets inet|mapped MODULE[.PROGRAM]...
"""

import errno
import importlib
import inspect
import json
import os
import signal
import sys

from sockets import kit


def outcome(program):
    try:
        return kit.plain(program())
    except TimeoutError:
        return "silence"
    except OSError as error:
        return errno.errorcode[error.errno]


def run_apart(program):
    reader, writer = os.pipe()
    if (child := os.fork()) == 0:
        os.setsid()
        signal.alarm(120)
        try:
            os.write(writer, outcome(program).encode())
        except Exception as error:
            os.write(writer, f"broken: {error!r}".encode())
        os.killpg(0, signal.SIGKILL)
    os.close(writer)
    status = os.waitpid(child, 0)[1]
    os.set_blocking(reader, False)
    with open(reader, "rb") as pipe:
        return (pipe.read() or b"").decode() or f"broken: status {status}"


def main():
    kit.use(sys.argv[1])
    found = {}
    for word in sys.argv[2:]:
        module_name, _, only = word.partition(".")
        module = importlib.import_module(f"sockets.{module_name}")
        found |= {name: run_apart(program) for name, program in vars(module).items()
                  if inspect.isfunction(program) and program.__module__ == module.__name__
                  and not name.startswith("_") and only in ("", name)}
    print(json.dumps(found))


main()
