from types import SimpleNamespace

from gpcforge_sim.loop.paced import PacedController


def test_samples_keep_their_period_and_a_late_one_counts_once():
    now, sent, durations = 0, [], iter([2, 3, 25, 1, 1])

    def sleep(seconds):
        nonlocal now
        now += seconds

    def step(y, w):
        sent.append(now)
        sleep(next(durations))

    paced = PacedController(SimpleNamespace(step=step), 10, clock=lambda: now, sleep=sleep)
    for _ in range(5):
        paced.step(0, 0)
    assert (sent, paced.missed) == ([0, 10, 20, 45, 55], 1)
