import gc
import os
import shutil
import signal
import tempfile


def pytest_configure(config):
    """Give the run an empty cache that its workers share, unless GPCFORGE_CACHE names one."""
    if not os.environ.get("GPCFORGE_CACHE"):
        folder = os.environ["GPCFORGE_CACHE"] = tempfile.mkdtemp(prefix="gpcforge-test-cache-")
        config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))
    # On matrices this small, BLAS threads only fight the other workers for cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Each full collection walks all that the tests have imported, and the default makes thousands.
    gc.set_threshold(100_000)
    # A shell's background job ignores Ctrl-C, and so would the programs that tests interrupt.
    signal.signal(signal.SIGINT, signal.default_int_handler)
