import time


def wait_until(condition, what, timeout_s=30):
    """Return the condition's first true value. The timeout is generous: it only ends a failure."""
    deadline_s = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline_s, f"gave up waiting for {what}"
        time.sleep(0.01)
    return value
