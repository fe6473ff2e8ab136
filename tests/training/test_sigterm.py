"""SIGTERM in training, under a launcher that has a handler of its own."""

import signal

from tiny import trained, weights


def test_training_goes_on_if_the_launchers_handler_ignores_sigterm():
    """As submitit's does, which queues the job again at Slurm's next signal."""
    received = []

    def terminate(number, loss):
        if number == 2:
            signal.raise_signal(signal.SIGTERM)
        return loss

    before = signal.signal(signal.SIGTERM, lambda number, frame: received.append(number))
    try:
        signalled = weights(trained(spoil=terminate))
    except KeyboardInterrupt:
        signalled = None
    finally:
        signal.signal(signal.SIGTERM, before)
    assert received == [signal.SIGTERM]
    assert signalled == weights(trained())
