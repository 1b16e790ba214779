"""Entry point of the `semihpc` command, tuned for start-up time: a study's runs are about as short as start-up."""

import atexit
import gc
import os


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its threads would be started and never used
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")  # it would scan every installed package
    gc.set_threshold(200_000)  # imports make many objects and no garbage
    atexit.register(gc.freeze)
    from semihpc import cli  # last, so that the settings above apply to its imports

    cli.main()


if __name__ == "__main__":
    main()
