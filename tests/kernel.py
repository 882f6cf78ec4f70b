"""A real notebook kernel in the tests' own Python, whatever kernels the machine has installed."""

import os
from pathlib import Path

from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import KernelManager

PROJECT = Path(__file__).resolve().parents[1]
PATIENCE = 300  # seconds; the first fit ever has to compile its kernels


def own_kernel(kind=KernelManager):
    return kind(kernel_name="python3", kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))


def environment(home):
    own = {"IRTSTUDIO_HOME": str(home), "IPYTHONDIR": str(home / "ipython"), "PYTHONPATH": str(PROJECT)}
    return os.environ | own


class Kernel:
    def __init__(self, home):
        self.manager = own_kernel()
        self.manager.start_kernel(env=environment(home), cwd=home)
        self.client = self.manager.client()
        self.client.start_channels()
        self.client.wait_for_ready(PATIENCE)

    def run(self, code, cell=None, deleted=(), watch=lambda content: None):
        """The cell's outputs and their updates, each with its `kind`. `watch` sees them as they come."""
        request = self.client.session.msg("execute_request", {"code": code, "silent": False, "stop_on_error": False})
        request["metadata"] = {"cellId": cell, "deletedCells": list(deleted)}
        self.client.shell_channel.send(request)
        outputs = []
        while True:
            message = self.client.get_iopub_msg(timeout=PATIENCE)
            kind, content = message["msg_type"], message["content"]
            if message["parent_header"].get("msg_id") != request["msg_id"]:
                continue
            if content.get("execution_state") == "idle":
                return outputs
            if kind in ("display_data", "update_display_data", "execute_result", "stream", "error"):
                outputs.append(content | {"kind": kind})
                watch(outputs[-1])

    def value(self, code):
        """As text. The cell must show nothing else but progress."""
        outputs = self.run(code)
        assert outputs and not [own for own in outputs if own["kind"] in ("stream", "error")], outputs
        return outputs[-1]["data"]["text/plain"]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.client.stop_channels()
        self.manager.shutdown_kernel(now=True)
