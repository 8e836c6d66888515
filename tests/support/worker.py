"""Speaks to the real worker process as the launcher does, but without QGIS."""

import os
import subprocess
import sys
import tempfile
from typing import NamedTuple

from spatial_bvs.core.version import WORKER_SCRIPT
from spatial_bvs.core.worker.protocol import Message, Request, decode_reply, encode_request
from spatial_bvs.core.worker.staging import Stage


class Ending(NamedTuple):
    results: dict
    error: str
    log: str


def run_worker(job, variables=(), midway=None, python=sys.executable):
    """`midway(process)` is called once, when the bar has started to move."""
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1", **dict(variables)}
    said = {kind: [] for kind in Message}
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as errors:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": errors}
        with subprocess.Popen([python, str(WORKER_SCRIPT)], env=environment, **pipes) as process:
            request = Request(job, "token", tempfile.mkdtemp(dir=folder), {})
            process.stdin.write(encode_request(request))
            process.stdin.flush()
            for kind, content in map(decode_reply, process.stdout):
                said[kind].append(content)
                if midway and kind == Message.PROGRESS and content > 0:
                    midway, _ = None, midway(process)
        if sys.platform == "win32":  # a worker cannot remove a file that it still has open
            Stage(job.outputs, "token").discard()
        errors.seek(0)
        assert said[Message.RESULT] or said[Message.ERROR], errors.read().decode(errors="replace")
    results = said[Message.RESULT][0] if said[Message.RESULT] else {}
    return Ending(results, "".join(said[Message.ERROR]), "\n".join(said[Message.INFO]))


def cancel(process):
    process.stdin.close()
