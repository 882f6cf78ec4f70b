"""On a busy machine, BLAS's own threads spin for one another, and the tests of fit take several times as long."""

from concurrent.futures import ThreadPoolExecutor

from threadpoolctl import threadpool_info, threadpool_limits

from irtstudio.runs.blas import single_threaded_blas


def blas_threads():
    return {own["num_threads"] for own in threadpool_info() if own["user_api"] == "blas"}


def limited():
    with single_threaded_blas():
        return blas_threads()


def test_any_thread_gets_the_limit_though_another_asked_first_and_the_users_setting_returns():
    with threadpool_limits(2, "blas"), ThreadPoolExecutor(1) as other:
        users = blas_threads()
        assert [limited(), other.submit(limited).result(), limited()] == [{1}] * 3
        assert blas_threads() == users
