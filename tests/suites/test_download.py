"""Official data: the download, against a server on loopback, and the places where a user may put the files."""

import hashlib
import importlib.util
import socket
import threading
import warnings
import zipfile
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer
from io import BytesIO

import numpy as np
import pytest
from scipy.io import savemat

import cec2017
import cec2020
from cdelab import InputError
from jitcore.suites import instances

SHIFT = np.linspace(-1, 1, 100)


@pytest.fixture
def archive():
    """A made-up archive with the organisers' layout."""
    mat, content = BytesIO(), BytesIO()
    savemat(mat, {"o": SHIFT[None], "M_10": 2 * np.eye(10)})
    with zipfile.ZipFile(content, "w") as zipped:
        zipped.writestr("CEC2017 Matlab-Sept-2024/another folder/Function1.mat", "not this one")
        for member in cec2017._DATA.members:
            zipped.writestr(f"{cec2017._DATA.folder_in_archive}/{member}", mat.getvalue())
    return content.getvalue()


@pytest.fixture
def serve(archive, tmp_path, monkeypatch):
    """Point the suite at a server on loopback that sends `body`, with an empty cache and no CDELAB_DATA."""
    sent = {"body": archive}

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.send_header("Content-Length", str(len(archive)))
            self.end_headers()
            self.wfile.write(sent["body"])

        def log_message(self, *_):
            pass

    server = HTTPServer(("127.0.0.1", 0), Handler)
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    url, sha256 = f"http://127.0.0.1:{server.server_port}/data.zip", hashlib.sha256(archive).hexdigest()
    monkeypatch.setattr(cec2017, "_DATA", replace(cec2017._DATA, url=url, sha256=sha256, size=len(archive)))
    monkeypatch.setattr(instances, "cache_folder", lambda: tmp_path / "cache")
    monkeypatch.delenv("CDELAB_DATA", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    instances.notify_once.cache_clear()
    yield lambda body: sent.update(body=body)
    server.shutdown()
    server.server_close()


def assert_official():
    problem = cec2017.problem(21, 10)
    assert problem.instance == "official"
    np.testing.assert_array_equal(problem.shift, SHIFT[:10])
    np.testing.assert_array_equal(problem.matrices, [2 * np.eye(10)])


def test_auto_gives_one_notice_and_then_the_download(serve, command):
    with warnings.catch_warnings(record=True) as notices:
        warnings.simplefilter("always")
        assert [cec2017.problem(k, 10).instance for k in (1, 2)] == [0, 0]
    assert len(notices) == 1 and "--download" in str(notices[0].message)
    with pytest.raises(InputError, match="was not found: run with --download"):
        cec2017.problem(1, 10, "official")
    assert command("--download")[0] == 0
    assert_official()
    with pytest.raises(InputError, match="no dimension 20: choose from 10, 30, 50, 100"):
        cec2017.problem(1, 20)


@pytest.mark.parametrize(
    ("spoil", "cause"), [(lambda body: body[::-1], "wrong checksum"), (lambda body: body[:500], "cut")]
)
def test_a_bad_transfer_leaves_nothing_and_can_be_retried(serve, archive, tmp_path, spoil, cause):
    serve(spoil(archive))
    with pytest.raises(InputError, match=f"{cause}.*set CDELAB_DATA"):
        cec2017.download()
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]
    serve(archive)
    cec2017.download()
    assert_official()


def test_no_connection_is_one_line(serve, monkeypatch, command):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        monkeypatch.setattr(cec2017, "_DATA", replace(cec2017._DATA, url=f"http://127.0.0.1:{deaf.getsockname()[1]}/"))
        status, _, error = command("--download")
    assert status != 0
    assert "could not download" in error and len(error.strip().splitlines()) == 1


@pytest.mark.parametrize("name", ["CEC2017 Matlab-Sept-2024.zip", "CEC2017%20Matlab-Sept-2024 (1).zip", "unpacked"])
def test_an_archive_fetched_by_hand(serve, archive, tmp_path, monkeypatch, name):
    monkeypatch.setenv("CDELAB_DATA", str(tmp_path))
    if name == "unpacked":
        zipfile.ZipFile(BytesIO(archive)).extractall(tmp_path)
    else:
        (tmp_path / name).write_bytes(archive)
    assert_official()


def test_a_damaged_archive_is_named(serve, archive, tmp_path, monkeypatch):
    monkeypatch.setenv("CDELAB_DATA", str(tmp_path))
    (tmp_path / cec2017._DATA.file_name).write_bytes(archive[:-1])
    with pytest.raises(InputError, match="Sept-2024.zip is not the official cec2017 data"):
        cec2017.problem(1, 10)


@pytest.mark.parametrize(("scheme", "mend"), [("socks5", "pip install PySocks"), ("gopher", "Correct HTTPS_PROXY")])
def test_a_proxy_that_cannot_be_used_is_not_blamed_on_the_network(serve, monkeypatch, scheme, mend):
    if scheme == "socks5" and importlib.util.find_spec("socks"):
        pytest.skip("PySocks is installed")
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("http_proxy", cec2017._DATA.url.replace("http", scheme).removesuffix("/data.zip"))
    with pytest.raises(InputError, match=mend):
        cec2017.download()


def test_another_archive_gets_the_name_of_the_right_one(serve, tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "CEC2017 C++.zip", "w") as zipped:
        zipped.writestr("inputData/shift_data_1.txt", "1 2 3")
    monkeypatch.setenv("CDELAB_DATA", str(tmp_path))
    with pytest.raises(InputError, match=r'holds "CEC2017 Matlab-Sept-2024.zip".*the C\+\+ one'):
        cec2017.problem(1, 10, "official")


def text_archive():
    """Made-up files with the layout of CEC2020's: tabs, blanks and CRLF."""
    content = BytesIO()
    with zipfile.ZipFile(content, "w") as zipped:
        for stem, (rows, columns) in cec2020._SHAPES.items():
            text = "".join(f"  {row + 1}.0e+00\t" * columns + "\r\n" for row in range(rows))
            zipped.writestr(f"{cec2020._DATA.folder_in_archive}/Function{stem}.txt", text)
    return content.getvalue()


@pytest.mark.parametrize("archive", [text_archive()], ids=["text"])
def test_the_download_brings_cec2020_to_57_problems(serve, monkeypatch):
    served = {field: getattr(cec2017._DATA, field) for field in ("url", "sha256", "size")}
    monkeypatch.setattr(cec2020, "_DATA", replace(cec2020._DATA, **served))
    assert len(cec2020.available(notice=False)) == 40
    assert cec2020.download().name == "SOFTWARE.zip"
    assert cec2020.available() == cec2020.NAMES
    np.testing.assert_array_equal(cec2020.problem(51).matrices[0][:, :7], [range(1, 8)] * 59)
