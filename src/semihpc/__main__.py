"""The command `semihpc`. A study's runs take about as long as starting Python, so start-up counts."""

import atexit
import gc
import os


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its threads would only be started
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")  # it would scan every installed package
    gc.set_threshold(200_000)  # imports make many objects and no garbage
    atexit.register(gc.freeze)
    from semihpc import cli  # only now, since the above is for its imports too

    cli.main()


if __name__ == "__main__":
    main()
