"""Start each chapter's kernel as a fork of a process that has the slow imports loaded.

A fresh kernel spends longer on its imports than most chapters do on their cells. A fork is still
a process of its own, so that chapters share no state. The library itself is not loaded beforehand.
"""

import json
import os
import select
import signal
import subprocess
import sys
from contextlib import suppress
from importlib import import_module

PRELOADED = [
    "ipykernel.kernelapp",
    "ipykernel.debugger",
    "jinja2",
    "matplotlib.backends.backend_agg",
    "matplotlib.pyplot",
    "pandas",
    "pandas.io.formats.style",
    "pyarrow.compute",
    "pyarrow.parquet",
    "scipy.stats",
    "sklearn.ensemble",
    "sklearn.linear_model",
    "sklearn.pipeline",
    "skops.io",
    "xgboost",
]


class ForkServer:
    """A process that forks one kernel at a time, and reports its id and then its exit code."""

    def __init__(self):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
        self.process = subprocess.Popen([sys.executable, __file__], **pipes)
        self.kernel = None

    def launch(self, command, cwd=None, **_):
        """Stand in for `jupyter_client.launch_kernel`."""
        if self.kernel is not None:
            self.kernel.kill()
            self.kernel.wait()
        request = {"arguments": command[command.index("-f") :], "cwd": cwd or os.getcwd()}
        self.process.stdin.write(json.dumps(request).encode() + b"\n")
        self.kernel = Kernel(self.process.stdout)
        return self.kernel

    def close(self):
        """End the server, and any kernel that still runs."""
        if self.kernel is not None:
            self.kernel.kill()
            self.kernel.wait()  # before its pipe is closed, since Jupyter may ask again
        self.process.communicate()


class Kernel:
    """What `jupyter_client` uses of a `subprocess.Popen`."""

    stdin = stdout = stderr = returncode = None

    def __init__(self, reports):
        self.reports, self.pid = reports, int(reports.readline())

    def poll(self):
        """Return the exit code, or None while the kernel runs."""
        if self.returncode is None and select.select([self.reports], [], [], 0)[0]:
            self.wait()
        return self.returncode

    def wait(self):
        """Wait for the exit code."""
        if self.returncode is None:
            self.returncode = int(self.reports.readline())
        return self.returncode

    def send_signal(self, number):
        """Signal the kernel, unless it has ended."""
        if self.poll() is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def kill(self):
        """End the kernel at once."""
        self.send_signal(signal.SIGKILL)


def serve():
    """Fork for each request. Return the request in the fork, and None here after the last."""
    for line in sys.stdin:
        if os.fork() == 0:
            # The kernel leads a group before its id is known, since Jupyter signals the group.
            os.setsid()
            print(os.getpid(), flush=True)
            return json.loads(line)
        print(os.waitstatus_to_exitcode(os.wait()[1]), flush=True)
    return None


def main():
    """Load the imports, and become a kernel in each fork."""
    from garbage import collect_rarely  # beside this file, which runs as a script

    del sys.path[0]  # this folder; the kernel adds the chapter's
    # A kernel sets this before matplotlib reads it.
    os.environ.setdefault("MPLBACKEND", "module://matplotlib_inline.backend_inline")
    os.environ["JPY_PARENT_PID"] = str(os.getpid())  # a kernel ends if its parent does
    os.environ["PYDEVD_DISABLE_FILE_VALIDATION"] = "1"  # the debugger warns as it is imported
    for name in PRELOADED:
        import_module(name)
    # pandas chose a terminal's default when it was imported. This is a notebook's.
    sys.modules["pandas"].set_option("display.max_columns", 20)
    collect_rarely()
    if request := serve():
        nowhere = os.open(os.devnull, os.O_RDWR)
        for descriptor in range(3):
            os.dup2(nowhere, descriptor)
        os.chdir(request["cwd"])
        # Nothing reads the history, and kernels that run together would share its file.
        arguments = [*request["arguments"], "--HistoryManager.enabled=False"]
        sys.modules["ipykernel.kernelapp"].launch_new_instance(arguments)


if __name__ == "__main__":
    main()
