"""A par file, respelled so that PINT reads what the program that wrote it meant."""

import math
import re
from pathlib import Path

import numpy as np

from ..opening import read_text

__all__ = ["ParFile"]

_MAX_CHARACTERS = 2_000_000  # the longest real ones, with DMX, have 100,000
_TEMPO2_DEFAULTS = {("NE_SW", "NE1AU", "SOLARN0"): "4", ("PLANET_SHAPIRO",): "Y"}  # by a setting's names
# Records of the fit and TempoNest's noise values. Neither enters the residuals or the design matrix.
_UNUSED = re.compile(r"EPHVER|TEMPO1|DM_SERIES|NITS|TN(?!SUBTRACT).*")


class ParFile:
    """The lines of a par file, each as its words."""

    def __init__(self, path: Path) -> None:
        self.path = path
        text = read_text(path, _MAX_CHARACTERS, "par files").replace("\N{MINUS SIGN}", "-").rstrip("\0\x1a")
        split = (re.sub(r"(^|\s)#.*", "", line).split() for line in text.split("\n"))
        self.lines = [[words[0].upper(), *words[1:]] for words in split if words and words[0] != "C"]
        self.name = self.value("PSR", "PSRJ", "PSRB")
        self.by_tempo2 = (self.value("EPHVER") or "").upper() in ("5", "TEMPO2") and self.line("TEMPO1") is None

    @property
    def in_tcb(self) -> bool:
        """Whether the parameters are in TCB rather than TDB."""
        return (self.value("UNITS") or ("TCB" if self.by_tempo2 else "TDB")).upper() in ("TCB", "SI")

    def line(self, *names: str) -> list[str] | None:
        """Return the first line with one of these names."""
        return next((words for words in self.lines if words[0] in names), None)

    def value(self, *names: str) -> str | None:
        """Return the value on the first line with one of these names."""
        words = self.line(*names)
        return words[1] if words and len(words) > 1 else None

    def remove(self, name: str) -> None:
        """Remove every line of this name."""
        self.lines = [words for words in self.lines if words[0] != name]

    def add_solar_system_defaults(self) -> None:
        """Spell out what tempo2 assumes of the solar system where a par file is silent, and PINT does not."""
        if self.by_tempo2:
            self.lines += [[names[0], value] for names, value in _TEMPO2_DEFAULTS.items() if not self.line(*names)]
            if self.line("ELONG", "LAMBDA") and not self.line("ECL"):
                self.lines.append(["ECL", "IERS2003"])

    def for_pint(self) -> str:
        """Respell the lines for PINT, and return their text."""
        units = "TCB" if self.in_tcb else (self.value("UNITS") or "").upper()
        self.remove("UNITS")
        if units:
            self.lines.append(["UNITS", units])
        if (self.value("SINI") or "").upper() == "KIN":  # tempo2's way to tie the two, as PINT always does
            self.remove("SINI")
        if (self.value("DM_SERIES") or "").upper() == "POLY":
            self._dm_polynomial_to_taylor()
        if self.line("FB1") and self.line("PB") and not self.line("FB0"):
            self._period_to_frequency()
        return "".join(" ".join(words) + "\n" for words in self.lines if not _UNUSED.fullmatch(words[0]))

    def _dm_polynomial_to_taylor(self) -> None:
        for words in self.lines:
            if match := re.fullmatch(r"DM(\d)", words[0]):
                words[1] = str(_number(words[1]) * math.factorial(int(match[1])))

    def _period_to_frequency(self) -> None:
        """PINT takes derivatives of the orbital frequency only beside the frequency itself."""
        _, period, *rest = self.line("PB") or []
        self.remove("PB")
        self.lines.append(["FB0", str(1 / (86400 * _number(period))), "1" if rest[:1] == ["1"] else "0"])


def _number(word: str) -> np.longdouble:
    return np.longdouble(word.upper().replace("D", "E"))
