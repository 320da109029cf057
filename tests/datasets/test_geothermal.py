import hashlib
import sys
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from itertools import product

import numpy as np
import pandas as pd
import pooch
import pytest

from multicate.datasets import _geothermal, load_geothermal, make_geothermal
from multicate.datasets._geothermal import DESIGN, EFFICIENCY, FRACTURES, ROCK
from multicate.runtime._errors import InputError


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    """Keep every test away from the user's cache."""
    monkeypatch.setattr(pooch, "os_cache", lambda name: tmp_path / "cache")
    return tmp_path / "cache"


@pytest.fixture
def folder(tmp_path):
    """Write small tables in the authors' format; a fracture's heat is its area."""
    sizes = pd.DataFrame(product(range(100, 1001, 100), [50.5, 100]), columns=DESIGN[:2])
    fractures = sizes.assign(**dict.fromkeys(ROCK + DESIGN[2:], 0.5))
    fractures["SF_Heat_Perf_kJ"] = sizes.prod(axis=1).mask(sizes.index == 19)
    efficiency = pd.DataFrame({" Spacing_ft": [100, 500], "Average": [0.8, 1.0]})
    (tmp_path / "tables").mkdir()
    for name, table in {FRACTURES: fractures, EFFICIENCY: efficiency}.items():
        table.to_csv(tmp_path / "tables" / name, sep=";", decimal=",", index=False)
    return tmp_path / "tables"


@pytest.fixture
def requests(folder, monkeypatch):
    """Serve the small tables on the loopback interface, and list what is asked for."""
    asked = []

    class Handler(SimpleHTTPRequestHandler):
        def log_message(self, *_):
            asked.append(self.path)

    server = HTTPServer(("127.0.0.1", 0), partial(Handler, directory=folder))
    threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
    sums = {file.name: hashlib.sha256(file.read_bytes()).hexdigest() for file in folder.iterdir()}
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(_geothermal, "SOURCE", f"http://127.0.0.1:{server.server_port}/")
    monkeypatch.setattr(_geothermal, "CHECKSUMS", sums)
    yield asked
    server.shutdown()
    server.server_close()


def test_nothing_is_downloaded_unless_asked(requests, tmp_path):
    for where in (None, tmp_path / "empty"):
        with pytest.raises(InputError, match="download=True"):
            load_geothermal(where)
    assert requests == []


def test_a_download_happens_once(requests, folder):
    expected = load_geothermal(folder)
    for download in (True, True, False):
        for table, same in zip(load_geothermal(download=download), expected, strict=True):
            pd.testing.assert_frame_equal(table, same)
    assert requests == [f"/{FRACTURES}", f"/{EFFICIENCY}"]


def test_a_download_goes_to_the_folder_given(requests, tmp_path, cache):
    load_geothermal(tmp_path / "mine", download=True)
    assert {file.name for file in (tmp_path / "mine").iterdir()} == {FRACTURES, EFFICIENCY}
    assert not cache.exists()


@pytest.mark.parametrize(("damage", "cause"), [("change", "SHA256"), ("remove", "404")])
def test_a_failed_download_leaves_no_file(requests, folder, cache, damage, cause):
    if damage == "change":
        (folder / FRACTURES).write_text("something else")
    else:
        (folder / FRACTURES).unlink()
    with pytest.raises(InputError, match=f"could not be downloaded.*{cause}"):
        load_geothermal(download=True)
    assert not (cache / FRACTURES).exists()


def test_only_a_download_needs_pooch(folder, monkeypatch):
    monkeypatch.setitem(sys.modules, "pooch", None)
    assert len(load_geothermal(folder)[0]) == 20
    with pytest.raises(InputError, match=r"multicate\[data\]"):
        load_geothermal(download=True)


@pytest.mark.parametrize(("text", "cause"), [("", "not a table"), ("a,b\n1,2\n", "Spacing_ft")])
def test_a_wrong_file_is_named(folder, text, cause):
    (folder / EFFICIENCY).write_text(text)
    with pytest.raises(InputError, match=f"{EFFICIENCY}.*{cause}"):
        load_geothermal(folder)


@pytest.mark.parametrize("options", [{"n": 0}, {"n": 5000}, {"outcome": "power"}])
def test_impossible_options_are_refused(folder, options):
    with pytest.raises(InputError, match=next(iter(options))):
        make_geothermal(folder, **({"n": 100} | options))


@pytest.mark.parametrize(("outcome", "scale"), [("log", np.log), ("heat", np.asarray)])
def test_outcomes_follow_the_physical_model(folder, outcome, scale):
    # Asking for every row of the table gives each once, so the sample is the population.
    study = make_geothermal(folder, n=19 * 5 * 13, outcome=outcome, randomized=True, random_state=0)
    X = study.X
    area = (100 + 900 * X["Fracture_length_ft"]) * X["Fracture_height_ft"]
    share = 0.8 + 0.2 * (X["Spacing_ft"] - 100) / 400
    y = scale(area * (2000 + 1000 * study.treatment) / X["Spacing_ft"] * share)
    assert np.allclose(study.y, (y - y.mean()) / y.std(ddof=1))
    assert np.allclose(study.propensity, 1 / 13)
    assert (study.effects.std() > 1e-9).all() == (outcome == "heat")


def test_the_authors_tables_give_the_papers_study(reference):
    folder = reference("data/egs")
    for name, checksum in _geothermal.CHECKSUMS.items():
        assert pooch.file_hash(folder / name) == checksum
    study = make_geothermal(folder, random_state=0)
    assert study.X.shape == (9992, 11)
    assert np.allclose(study.effects, np.log(np.arange(3, 15) / 2) / 1.5179, rtol=1e-4)
