import logging
import os
import shutil
import socket

import pytest
from hypothesis import settings
from playwright.sync_api import sync_playwright

import semihpc
from semihpc.study.launching import BESIDE_OTHER_RUNS
from semihpc.study.scaffold import create_study
from tests.helpers import EXAMPLE, HOSTILE, MURCIA, SMALL, SNAKEMAKE, WEIGHTED, command, run

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")
logging.getLogger("semihpc").setLevel(logging.INFO)  # as the command line has it
os.environ.update(BESIDE_OTHER_RUNS, MPIR_CVAR_ENABLE_HEAVY_YIELD="1")  # tests start more ranks than there may be cores


@pytest.fixture(scope="session")
def small():
    return semihpc.load_instance(SMALL)


@pytest.fixture(scope="session")
def smoke(tmp_path_factory):
    """The folder of a finished smoke study. Tests that change it work on a copy."""
    folder = tmp_path_factory.mktemp("smoke") / "a study"
    create_study(folder)
    run(*SNAKEMAKE, "--cores", 16, "--configfile", "config/smoke.yaml", cwd=folder)
    return folder


@pytest.fixture(scope="session")
def murcia_plan(tmp_path_factory):
    """The folder of a plan from a plain table of towns."""
    folder = tmp_path_factory.mktemp("plan")
    towns = MURCIA.with_name("towns.csv").read_text(encoding="utf-8")
    (folder / "towns.csv").write_text(towns.replace("Murcia", HOSTILE), encoding="utf-8")
    lon, lat = semihpc.solve(semihpc.load_instance(MURCIA)).x[100]
    (folder / "p.csv").write_text(f"name,lon,lat\n{HOSTILE},-0.95,38.1\nTown hall,-1.13,37.987\nGood,{lon},{lat}\n")
    command("site", MURCIA, "--points", folder / "towns.csv", "--compare", folder / "p.csv", "--out", folder)
    return folder


@pytest.fixture(scope="session")
def example_plan(tmp_path_factory):
    """The folder of a plan with people, land and roads."""
    folder = tmp_path_factory.mktemp("plan")
    command("site", EXAMPLE, "--compare", EXAMPLE.with_name("proposals.csv"), "--out", folder)
    return folder


@pytest.fixture(scope="session")
def weighted_plan(tmp_path_factory):
    """The folder of a plan with criteria, scenarios and parcels."""
    folder = tmp_path_factory.mktemp("plan")
    command("site", WEIGHTED, "--compare", WEIGHTED.with_name("parcels.geojson"), "--out", folder)
    return folder


@pytest.fixture(scope="module")
def browser():
    chromium = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("google-chrome")
    if not chromium:
        pytest.skip("Chromium is not installed; put it on PATH, or name it in CHROMIUM")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=["--host-resolver-rules=MAP * ~NOTFOUND"])


@pytest.fixture
def visit(browser):
    """Opens a page offline. Any error, dialog or request of its own fails the test."""
    troubles, context = [], browser.new_context(offline=True, viewport={"width": 1300, "height": 900})

    def opened(folder):
        page, address = context.new_page(), (folder / "report.html").as_uri()
        page.on("console", lambda message: message.type == "error" and troubles.append(message.text))
        page.on("pageerror", lambda error: troubles.append(error))
        page.on("dialog", lambda dialog: troubles.append(dialog.message))
        page.on(
            "request", lambda request: not request.url.startswith((address, "data:")) and troubles.append(request.url)
        )
        page.goto(address, timeout=120_000)
        return page

    yield opened
    context.close()
    assert troubles == []


@pytest.fixture
def address(monkeypatch):
    """Of a socket on loopback, which nothing may connect to."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("GDAL_HTTP_TIMEOUT", "1")
    with socket.create_server(("127.0.0.1", 0)) as server:
        yield f"http://127.0.0.1:{server.getsockname()[1]}/data"
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()
