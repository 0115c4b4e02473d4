"""Text as people and programs save it."""

import numpy as np
import pandas as pd
import pytest

from enterprise_npmv.io.chains import read_chain
from tests.io.samples import FULL, NAMES, VALUES, lines, sampler_folder, text

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

HEADER, ROWS = ",".join(NAMES), lines(separator=",")
CSV = text(HEADER, ROWS)
FRAME = pd.DataFrame(VALUES, columns=NAMES)

SAME_TABLE = {
    **{name: CSV.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "code page in a comment": text("# Jürgen's run", HEADER, ROWS).encode("cp1252"),
    "windows": CSV.replace("\n", "\r\n"),
    "old mac": CSV.replace("\n", "\r"),
    "no last line end": CSV.rstrip(),
    "semicolons": CSV.replace(",", ";"),
    "tabs": CSV.replace(",", "\t"),
    "spaces": CSV.replace(",", "   "),
    "spaces around commas": CSV.replace(",", " , "),
    "decimal commas": CSV.replace(",", ";").replace(".", ","),
    "decimal commas and tabs": CSV.replace(",", "\t").replace(".", ","),
    "minus signs": CSV.replace("-", "\N{MINUS SIGN}"),
    "padded rows": text("Run,,,", HEADER + ",", ",,,", [row + "," for row in ROWS]),
    "blanks and comments": text("", "# a", HEADER, "# b", ROWS[:4], " ", "#1,2,3", ROWS[4] + " # c", ROWS[5:], ""),
    "title": text("CURN run, 15 yr, thinned by 10", "", HEADER, ROWS),
    "title of three words": text("My best run", " ".join(NAMES), lines()),
    "title of numbers": text("2024 06", HEADER, ROWS),
    "comment header": text("# My best run", "# " + " ".join(NAMES), "# thinned by ten", lines()),
    "comment header over commas": text("# " + " ".join(NAMES), ROWS),
    "quotes": FRAME.to_csv(index=False, quoting=1),
    "index": FRAME.to_csv(),
    "index and spaces": FRAME.to_csv(sep=" "),
    "index saved twice": FRAME.reset_index(names="Unnamed: 0").to_csv(),
    "index of labels": FRAME.set_axis([f"draw{i}" for i in range(12)]).to_csv(),
    "empty first column": text([f",{row}" for row in [HEADER, *ROWS]]),
    "labels": FRAME.assign(run="first run").to_csv(index=False),
    "header over trailing columns": text(HEADER, lines(FULL, ",")),
}


def read(folder, content, **options):
    (folder / "run.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_chain(folder / "run.csv", **options)


@pytest.mark.parametrize("content", SAME_TABLE.values(), ids=SAME_TABLE)
def test_how_a_table_is_saved_does_not_matter(tmp_path, content):
    chain = read(tmp_path, content)
    assert (chain.names, chain.burn) == (NAMES, 0)
    np.testing.assert_array_equal(chain.samples, VALUES)


@pytest.mark.parametrize("index", [True, False])
def test_numbered_columns_are_no_row(tmp_path, index):
    chain = read(tmp_path, pd.DataFrame(VALUES).to_csv(index=index))
    assert chain.names is None
    np.testing.assert_array_equal(chain.samples, VALUES)


def test_a_title_does_not_displace_the_names_beside_the_file(tmp_path):
    (tmp_path / "pars.txt").write_text(text(NAMES))
    assert read(tmp_path, text("# my best run", lines())).names == NAMES


@pytest.mark.parametrize(
    "content",
    [
        text(f" {name} \r" for name in [*NAMES[:2], "rho[0]"]).encode("utf-16"),
        text("Sampled parameters", "# in order", NAMES[:2], "", "rho[0]").encode("utf-8-sig"),
        *(separator.join([*NAMES[:2], "rho[0]"]).encode() for separator in (", ", ";", "\t", " ")),
        str([*NAMES[:2], "rho[0]"]).encode(),
    ],
)
def test_how_names_are_saved_does_not_matter(tmp_path, content):
    (tmp_path / "list").write_bytes(content)
    assert read(tmp_path, text(ROWS), names=tmp_path / "list").names == [*NAMES[:2], "rho[0]"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("form", ["{:f}", "{:.8e}"])
def test_a_last_row_cut_at_any_byte_is_dropped_with_a_warning(tmp_path, form, encoding):
    rows = lines(separator="\t", form=form)
    before, whole = (len(part.encode(encoding)) for part in (text(rows[:-1]), text(rows).rstrip()))
    for size in range(before + 1, whole):
        with pytest.warns(UserWarning, match=r"run\.csv, line 12: dropped the half-written"):
            chain = read(tmp_path, text(rows).encode(encoding)[:size])
        np.testing.assert_array_equal(chain.samples, VALUES[:-1])


def test_digits_tell_a_cut_number_from_a_missing_line_end(tmp_path):
    rows = text("a,b", "1,0.123456789", "2,0.12345678", "3,0.123456789")
    assert read(tmp_path, rows + "4,0.1234567").samples[-1, 1] == 0.1234567
    assert read(tmp_path, rows + "4,0.1\n").samples[-1, 1] == 0.1
    with pytest.warns(UserWarning, match="line 5"):
        assert len(read(tmp_path, rows + "4,0.1").samples) == 3


@pytest.mark.parametrize("line", [1, 2, 70, 99])
@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("1.5,2.5", "2 values where the other rows have 3"),
        ("1.5,2.5,3.5,4.5", "4 values where"),
        ("1.5,,3.5", "'' in column 2"),
        (",2.5,3.5", "'' in column 1 is an empty cell"),
        ("1.5,2.5,", "a cell is empty"),
        ("(1.5),2.5,3.5-", r"'\(1\.5\)' in column 1 is a negative number"),
        ("1.5,2.5.1,3.5", r"'2\.5\.1' in column 2"),
        ("#DIV/0!,2.5,3.5", "'#DIV/0!' in column 1"),
        ("1.5,2.5,1.#INF", "in column 3"),
        ("1.5,nan,3.5", "column gw_gamma is NaN"),
    ],
)
def test_a_damaged_row_is_reported_with_its_line(tmp_path, line, row, message):
    rows = ["1.5,2.5,3.5"] * 100
    rows[line - 1] = row
    with pytest.raises(ValueError, match=rf"run\.csv, line {line + 2}\b.*{message}"):
        read(tmp_path, text("# note", "", rows), names=NAMES)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (text(HEADER, ROWS, "1.5,x,3.5"), "line 14: 'x' in column 2"),
        (text(HEADER, ROWS, "1,2,3,4"), "line 14: 4 values"),
        (text(HEADER, "x,y,1", ROWS), "line 2: 'x' in column 1"),
        (text("1.5,x,y", ROWS), "line 1: 'x' in column 2"),
        (text(HEADER, ROWS, ",2.5,3.5"), "line 14: '' in column 1 is an empty cell"),
        (text(",".join(["", *NAMES[1:]]), ROWS), "line 1: the header's first cell is empty"),
        (text(HEADER, ["(1),(2.5),3.5"] * 3), r"line 2: '\(1\)' in column 1 is a negative number"),
        (text(HEADER, ["1,5-;2,5-;3,5-"] * 3), "line 2: '1,5-' in column 1 is a negative number"),
        (CSV + CSV, "line 14: 'J0030"),
        (text(HEADER + ",gw_extra", ROWS), "line 1: the header has 4 names but the rows have 3"),
        (text("# gw_gamma gw_log10_A", ROWS), "line 1: the header has 2 names but the rows have 3"),
        (text(HEADER, ",".join(NAMES[::-1]), ROWS), "line 1 and line 2 both look like the header"),
        (CSV.replace("gw_gamma", "gw_é").encode("cp1252"), "line 1: the header is not UTF-8"),
        (text("a;b", "1,5;2,5", "1,5;2,5", "1.234;2,5", "1,5;2,5"), r"line 4: '1\.234' in column 1"),
        (text(["1.5\t12 345.5"] * 3), r"line 1: '12 345\.5' in column 2"),
        (text(HEADER), "no rows of numbers"),
        ("", "no rows of numbers"),
    ],
)
def test_an_ambiguous_file_is_refused(tmp_path, content, message):
    with pytest.raises(ValueError, match=rf"run\.csv.*{message}"):
        read(tmp_path, content)


def test_a_sampler_may_start_at_zero_probability(tmp_path):
    values = FULL.copy()
    values[0, 3:5] = -np.inf
    assert read_chain(sampler_folder(tmp_path, values)).log_posterior[0] == -np.inf
