"""A real Dask cluster of separate processes, which listens and talks on loopback only."""

import json
import subprocess
import sys
import time
from contextlib import contextmanager

# Dask learns its own address by routing towards a public one. Here it is told instead.
_PREAMBLE = """
import asyncio, sys, distributed, distributed.utils
distributed.utils._get_ip = lambda *args, **options: "127.0.0.1"
PLACE = dict(host="127.0.0.1", dashboard=False, dashboard_address="127.0.0.1:0")
async def serve(make):
    async with make() as node:
        await node.finished()
"""
_SCHEDULER = """
asyncio.run(serve(lambda: distributed.Scheduler(port=0, scheduler_file=sys.argv[1], **PLACE)))
"""
_WORKER = """
asyncio.run(serve(lambda: distributed.Worker(
    scheduler_file=sys.argv[1], nthreads=1, local_directory=sys.argv[2], **PLACE)))
"""


def stay_on_loopback(monkeypatch):
    monkeypatch.setattr("distributed.utils._get_ip", lambda *args, **options: "127.0.0.1")


@contextmanager
def cluster(folder, monkeypatch, workers=2):
    """Yield the scheduler's address and the worker processes."""
    import distributed

    stay_on_loopback(monkeypatch)
    contact = folder / "scheduler.json"
    processes = [
        subprocess.Popen(
            [sys.executable, "-c", _PREAMBLE + script, contact, folder], stderr=subprocess.DEVNULL
        )
        for script in (_SCHEDULER, *[_WORKER] * workers)
    ]
    try:
        while not (contact.exists() and contact.read_text().rstrip().endswith("}")):
            assert processes[0].poll() is None, "the scheduler did not start"
            time.sleep(0.05)
        address = json.loads(contact.read_text())["address"]
        assert address.startswith("tcp://127.0.0.1:")
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(workers, timeout=120)
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()
