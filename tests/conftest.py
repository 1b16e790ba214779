import logging
import os

import pytest
from hypothesis import settings

import semihpc
from semihpc.study.scaffold import lay_out
from tests.helpers import SMALL, SNAKEMAKE, run

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")
logging.getLogger("semihpc").setLevel(logging.INFO)  # as the command line has it
os.environ["MPIR_CVAR_ENABLE_HEAVY_YIELD"] = "1"  # tests start more ranks than there may be cores


@pytest.fixture(scope="session")
def small():
    return semihpc.load_instance(SMALL)


@pytest.fixture(scope="session")
def smoke(tmp_path_factory):
    """The folder of a finished smoke study. Tests that change it work on a copy."""
    folder = tmp_path_factory.mktemp("smoke") / "a study"
    lay_out(folder)
    run(*SNAKEMAKE, "--cores", 16, "--configfile", "config/smoke.yaml", cwd=folder)
    return folder
