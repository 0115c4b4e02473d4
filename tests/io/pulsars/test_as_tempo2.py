"""A file of tempo2's gives tempo2's residuals, or is refused by the name of the line that stands in the way."""

import json

import numpy as np
import pytest

from .tempo2.cases import CASES, CIRCULAR, COMMON, ECCENTRIC, RECORD
from .test_par_tim import BY_PINT, BY_TEMPO2, TIM, read

RECORDED = json.loads(RECORD.read_text())


def after_the_fit(psr):
    whitened = psr.Mmat / psr.toaerrs[:, None]
    basis, _ = np.linalg.qr(whitened / np.abs(whitened).max(axis=0))
    residuals = psr.residuals / psr.toaerrs
    return (residuals - basis @ (basis.T @ residuals)) * psr.toaerrs


@pytest.mark.filterwarnings("error:the residuals", "error:Unrecognized")
@pytest.mark.parametrize("name", CASES)
def test_residuals_agree_with_tempo2_to_ten_nanoseconds(observatory, name):
    expected = RECORDED[name]
    psr = read(observatory, CASES[name].par, CASES[name].tim(expected["days"]))
    assert psr.flags["n"].astype(int).tolist() == expected["used"]
    assert not [flag for flag in psr.flags if "jump" in flag]
    np.testing.assert_allclose(psr.toaerrs * 1e6, expected["errors_us"], rtol=1e-4)
    difference = after_the_fit(psr) * 1e9 - expected["residuals_ns"]
    assert np.abs(difference - difference.mean()).max() < 10


@pytest.mark.parametrize(
    ("lines", "name"),
    [
        (CIRCULAR + "BINARY T2\nH3 1e-6", "H3"),
        (CIRCULAR + "BINARY T2\nFB1 1e-20", "FB1"),
        (CIRCULAR + "BINARY ELL1\nFB1 1e-20\nPBDOT 1e-12", "PBDOT"),
        (CIRCULAR + "BINARY ELL1H\nH3 1e-6\nH4 8e-7\nNHARMS 7", "NHARMS"),
        (CIRCULAR + "BINARY ELL1k", "ELL1k"),
        (ECCENTRIC + "BINARY T2\nH3 1e-6\nSTIG 0.8", "H3, STIG"),
        (ECCENTRIC + "BINARY T2\nM2 0.3\nKIN 70\nKOM 40", "SINI KIN"),
        (ECCENTRIC + "BINARY T2\nPB_2 100", "PB_2"),
        (ECCENTRIC + "BINARY DD\nA0 1e-6", "A0"),
        ("JUMP -f M 1e-4 0\nSATJUMP -f L 1e-4 0", "SATJUMP beside JUMP"),
        ("SATJUMP -f L 1 0", "SATJUMP of 1 s"),
        ("JUMP BAND L 1e-4 0", "JUMP BAND L"),
        ("FDJUMP1 -f L 1e-5 0\nFDJUMPLOG N", "FDJUMPLOG"),
        ("CLK UTC(NIST)", "CLK UTC"),
        ("TRACK 100", "TRACK 100"),
        ("START 55050 2", "START"),
        ("START 60000 1", "START"),
        ("PHOFF 0\nCM 1\nTNCHROMIDX 4", "CM"),
    ],
)
def test_a_line_that_the_two_take_differently_is_refused(tmp_path, lines, name):
    with pytest.raises(ValueError, match=rf"a\.par:? (.* )?{name}"):
        read(tmp_path, BY_TEMPO2 + lines, TIM)


@pytest.mark.parametrize("par", [BY_PINT, BY_TEMPO2], ids=["PINT's", "tempo2's"])
def test_lines_that_only_tempo2_applies_are_refused_even_if_not_fitted(tmp_path, par):
    for lines in (
        ["DM_S1YR 1e-4", "PHASE 1 55100", "TNSHAPELETEVENT 1 55100 10 0 1e-6"],
        ["FJUMP -f", "NO_SS_SHAPIRO", "PMRV 1"],
    ):
        with pytest.raises(ValueError, match=", ".join(line.split()[0] for line in lines)):
            read(tmp_path, par + "\n".join(lines), TIM)


def test_a_line_without_effect_in_either_program_is_let_through(tmp_path):
    with pytest.warns(UserWarning, match="S1400"):
        psr = read(tmp_path, BY_TEMPO2 + "S1400 2.5\nDM_S1YR 0\nA0 0\nT2EFAC -f L 3\nTNRedAmp -13\n", TIM)
    np.testing.assert_array_equal(psr.residuals, read(tmp_path, BY_TEMPO2, TIM).residuals)
    np.testing.assert_allclose(psr.toaerrs, 2e-6)


@pytest.mark.parametrize(
    ("tim", "message"),
    [
        (TIM.replace("-f L", "-dm 10"), "-dm,"),
        (TIM.replace("-f L", "-dmo 1e-3"), "-dmo,"),
        (TIM + "JUMP\n", "line 6: .* JUMP"),
        (TIM + "PHASE 1\n", "line 6: .* PHASE"),
        (TIM.replace("@", "pks", 1), "DM.* barycentre"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_toas_that_the_two_take_differently_are_refused(tmp_path, tim, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, COMMON, tim)


def test_a_moved_gmrt_is_pointed_out(observatory, monkeypatch):
    from astropy.coordinates import EarthLocation
    from pint.observatory import get_observatory

    moved = EarthLocation.from_geocentric(1656342.30 + 300, 5797947.77, 2073243.16, "m")
    monkeypatch.setattr(get_observatory("gmrt"), "location", moved)
    with pytest.warns(UserWarning, match=r"GMRT 300 m .* 1\.0 µs"):
        read(observatory, COMMON, TIM.replace("2.0 @", "1e4 gmrt"))
