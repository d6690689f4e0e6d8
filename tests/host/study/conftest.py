import pytest

from myophase.study import pool, worker


@pytest.fixture
def inline(monkeypatch):
    """Do the work in this process, for tests that are not about processes."""

    def run(requests, timeout_s, jobs):
        for index, request in enumerate(requests):
            yield index, worker.reply_to(request)

    monkeypatch.setattr(pool, "run_locally", run)
