"""On a busy machine, BLAS's own threads spin for one another, and the tests of fit take several times as long."""

import subprocess
import sys

CODE = """
import asyncio, threadpoolctl
from irtstudio.runs.blas import single_threaded_blas
from irtstudio.ui.server import listening, serve

def job():
    with single_threaded_blas():
        print({own["num_threads"] for own in threadpoolctl.threadpool_info() if own["user_api"] == "blas"})

async def page(*_):
    with single_threaded_blas():  # as in checking the choices
        pass
    await asyncio.to_thread(job)

listening._serve = page
serve(browser=False, port=0)
"""


def test_a_job_has_blas_on_one_thread_though_the_page_asked_first():
    done = subprocess.run([sys.executable, "-c", CODE], capture_output=True, text=True, check=True)
    assert done.stdout.strip() == "{1}"
