"""Noise files and embedded noise values."""

import json
from types import SimpleNamespace

import numpy as np
import pyarrow as pa
import pytest
from pyarrow import feather

from enterprise_npmv.io.noise import embedded_noise, read_noise
from tests.reference import DATA, needs_data


def write(path, content, encoding="utf-8"):
    path.write_text(content if isinstance(content, str) else json.dumps(content), encoding=encoding)
    return path


def write_feather(path, **metadata):
    feather.write_feather(pa.table({"toas": [1.0]}, metadata={"json": json.dumps(metadata)}), path)
    return path


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_numbers_and_vectors_survive_and_bookkeeping_goes(tmp_path, encoding):
    values = {" A_efac ": 1, "B_efac": " 1.5", "rho": [-7, "-8"], "one": [2], "C_efac": None}
    notes = {"by": "Jürgen", "meta": {"n": 3}, "psrs": ["A"], "final": True, "version": "1.0", "lnpost": 9, "no": []}
    content = "# white noise\r\n" + json.dumps(values | notes, ensure_ascii=False)
    noise = read_noise(write(tmp_path / "noise.json", content, encoding))
    assert noise == {"A_efac": 1.0, "B_efac": 1.5, "rho": [-7.0, -8.0], "one": [2.0]}
    assert type(noise["A_efac"]) is float


def test_only_the_old_equad_is_renamed(tmp_path):
    file = write(tmp_path / "n.json", {"A_log10_equad": -6, "B_log10_t2equad": -7, "C_log10_tnequad": -8})
    assert read_noise(file) == {"A_log10_tnequad": -6, "B_log10_t2equad": -7, "C_log10_tnequad": -8}


def test_files_and_folders_merge(tmp_path):
    first = write(tmp_path / "a.json", {"A_efac": 1, "gw_gamma": 4})
    second = write_feather(tmp_path / "b.feather", noisedict={"B_log10_equad": -7, "gw_gamma": 4})
    write(tmp_path / "._a.json", "\0")
    write(tmp_path / "README", "words")
    assert read_noise(tmp_path) == read_noise([first, second]) == {"A_efac": 1, "B_log10_tnequad": -7, "gw_gamma": 4}
    write(tmp_path / "c.json", {"A_efac": 2})
    with pytest.raises(ValueError, match=r"A_efac is 1\.0 in .*a\.json but 2\.0 in .*c\.json"):
        read_noise(tmp_path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"a": 1, "a": 2}', r"a is 1\.0 .* but 2\.0"),
        ('{"A_log10_equad": -6, "A_log10_tnequad": -7}', r"\(as A_log10_equad\)"),
        ('{"a": NaN}', "a is nan"),
        ('{"a": 1e999}', "a is inf"),
        ('{"a": "-inf"}', "a is '-inf'"),
        ('{"a": [1, null]}', r"a is \[1\.0, None\]"),
        ('{"A_efac": "1,05"}', "A_efac is '1,05'"),
        ('{"A_efac": {"value": 1}}', "A_efac is an object"),
        ('{"A": {"A_efac": 1}}', "holds no parameter values"),
        ('// note\n{"a": 1\n"b": 2}', r"n\.json, line 3"),
        ("[1, 2]", "not a JSON object"),
    ],
)
def test_doubtful_values_are_refused(tmp_path, content, message):
    with pytest.raises(ValueError, match=message):
        read_noise(write(tmp_path / "n.json", content))


def test_a_source_without_values_is_refused(tmp_path):
    with pytest.raises(FileNotFoundError, match="absent"):
        read_noise(tmp_path / "absent")
    with pytest.raises(ValueError, match="holds no parameter values"):
        read_noise(write_feather(tmp_path / "a.feather", name="A"))
    with pytest.raises(ValueError, match=r"b\.feather cannot be read"):
        read_noise(write(tmp_path / "b.feather", "damaged"))


def test_embedded_values_follow_the_same_rules():
    psrs = [
        SimpleNamespace(name="A", noisedict={"A_log10_equad": np.float32(-6), "rho": np.ones(2), "A_efac": None}),
        SimpleNamespace(name="B"),
    ]
    assert embedded_noise(psrs) == {"A_log10_tnequad": -6, "rho": [1, 1]}
    with pytest.raises(ValueError, match=r"noisedict of A but .* noisedict of C"):
        embedded_noise([*psrs, SimpleNamespace(name="C", noisedict={"rho": [1, 2]})])


@needs_data
def test_real_files_agree_with_plain_json():
    file = DATA / "ng15" / "15yr_wn_dict.json"
    published = {key: value for key, value in json.loads(file.read_text()).items() if value is not None}
    assert read_noise(file) == published
    embedded = read_noise(DATA / "ng15" / "pulsars")
    assert len({key.split("_")[0] for key in embedded}) == 60
    assert embedded.items() <= published.items()
