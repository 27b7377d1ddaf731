"""The checkpoint container and the atomic write under it."""

import hashlib
import json
import signal
import struct
import subprocess
import sys

import numpy as np
import pytest
from dglimit import DGLimitError
from dglimit._io.checkpoint import Chunked, read_checkpoint, write_checkpoint
from full_disk import files_limited_to


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "run.ckpt"
    write_checkpoint(path, {"t": 0.5}, {"u": np.arange(6.0).reshape(2, 3)})
    return path


def assemble(text, values=b"", version=2):
    """A file built from the manual's description."""
    text += b" " * (-len(text) % 8)
    payload = b"\x89DGLIMIT\r\n\x1a\n" + struct.pack("<IQ", version, len(text)) + text + values
    return payload + hashlib.sha256(payload).digest()


def test_the_bytes_are_those_the_manual_describes(path):
    text = b'{"header": {"t": 0.5}, "arrays": [{"name": "u", "shape": [2, 3]}]}'
    assert path.read_bytes() == assemble(text, struct.pack("<6d", *range(6)))


def test_everything_comes_back_bitwise(path):
    header = {"t": 0.1 + 0.2, "low": -np.inf, "tiny": 5e-324, "steps": np.int64(7), "names": ["é <&>"]}
    bits = np.random.default_rng(0).integers(0, 2**63, (400, 500)).view(np.float64)
    arrays = {"bits": bits, "strided": bits.T[::2], "empty": np.zeros((0, 2)), "scalar": np.array(-0.0)}
    write_checkpoint(path, header, {**arrays, "streamed": Chunked(bits.shape, iter(bits))})
    found_header, found = read_checkpoint(path)
    assert found_header == header
    for name, array in {**arrays, "streamed": bits}.items():
        assert (found[name].shape, found[name].tobytes()) == (array.shape, array.tobytes())
        assert not found[name].flags.writeable


def test_too_few_chunks_keep_the_last_checkpoint(path):
    with pytest.raises(DGLimitError, match="got 3 values"):
        write_checkpoint(path, {}, {"u": Chunked((4,), [np.zeros(3)])})
    assert read_checkpoint(path)[0] == {"t": 0.5}
    assert list(path.parent.iterdir()) == [path]


def test_every_truncation_and_every_changed_byte_is_refused(path):
    whole = path.read_bytes()
    rng = np.random.default_rng(1)
    for i in range(len(whole)):
        changed = whole[:i] + bytes([whole[i] ^ rng.integers(1, 256)]) + whole[i + 1 :]
        for content in (whole[:i], changed, whole[:i] + rng.bytes(8) + whole[i:], whole + whole[: i + 1]):
            path.write_bytes(content)
            with pytest.raises(DGLimitError, match="damaged"):
                read_checkpoint(path)


def test_fuzzed_headers_with_a_valid_checksum_are_read_or_refused(path):
    rng = np.random.default_rng(2)
    atoms = [None, True, -1, 0, 1, 2, 2.0, 10**30, 2**62, "u", "", [], {}, [2], [[2]], [1] * 99]

    def fuzzed(good):
        if rng.random() < 0.15:
            return atoms[rng.integers(len(atoms))]
        if isinstance(good, dict):
            return {key: fuzzed(value) for key, value in good.items() if rng.random() > 0.03}
        return [fuzzed(item) for item in good] if isinstance(good, list) else good

    good = {"header": {}, "arrays": [{"name": "u", "shape": [1, 2]}, {"name": "v", "shape": [0, 3]}]}
    texts = [json.dumps(fuzzed(good)).encode() for _ in range(1000)] + [b"[" * 10**5, b"\xff\xfe\xfd", b""]
    refused = 0
    for text in texts:
        path.write_bytes(assemble(text, struct.pack("<2d", 3, 4)))
        try:
            header, arrays = read_checkpoint(path)
        except DGLimitError:
            refused += 1
        else:
            assert isinstance(header, dict)
            assert [value for array in arrays.values() for value in array.flat] == [3, 4]
    assert 0 < refused < len(texts)


@pytest.mark.parametrize(
    ("content", "message"),
    [(assemble(b"{}", version=3), "version 3.*Upgrade"), (b"PK\x03\x04" * 20, "not a dglimit checkpoint")],
)
def test_newer_and_foreign_files_are_named_as_such(path, content, message):
    path.write_bytes(content)
    with pytest.raises(DGLimitError, match=message):
        read_checkpoint(path)


def test_bad_paths(tmp_path):
    for bad, message in [(tmp_path / "no" / "a", "no folder"), (tmp_path, "is a folder"), (3, "path of")]:
        with pytest.raises(DGLimitError, match=message):
            write_checkpoint(bad, {}, {})
    with pytest.raises(DGLimitError, match="no such file"):
        read_checkpoint(tmp_path / "absent")


def test_a_link_and_the_permissions_survive(path):
    link = path.with_name("latest")
    link.symlink_to(path)
    path.chmod(0o640)
    write_checkpoint(link, {"t": 1}, {})
    assert link.is_symlink()
    assert (read_checkpoint(path)[0], path.stat().st_mode & 0o777) == ({"t": 1}, 0o640)


def test_a_kill_during_the_write_keeps_the_last_checkpoint(path):
    script = """
import os, signal, sys, numpy
from dglimit._io.checkpoint import Chunked, write_checkpoint
def chunks():
    yield numpy.zeros(50_000)
    os.kill(os.getpid(), signal.SIGKILL)
write_checkpoint(sys.argv[1], {}, {"u": Chunked((100_000,), chunks())})
"""
    assert subprocess.run([sys.executable, "-c", script, path]).returncode == -signal.SIGKILL
    assert read_checkpoint(path)[0] == {"t": 0.5}


def test_a_full_disk_keeps_the_last_checkpoint(path):
    with pytest.raises(DGLimitError, match="free space"), files_limited_to(1000):
        write_checkpoint(path, {}, {"u": np.zeros(10_000)})
    assert read_checkpoint(path)[0] == {"t": 0.5}
    assert list(path.parent.iterdir()) == [path]
