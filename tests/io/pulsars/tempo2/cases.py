"""Simulated pulsars in tempo2's dialect. Each has lines that PINT alone would read otherwise."""

from dataclasses import dataclass, field
from pathlib import Path

RECORD = Path(__file__).with_name("recorded.json")
COUNT = 40

SPIN = "PSRJ J1800-2300\nF0 200.1 1\nF1 -1e-15 1\nPEPOCH 55500\nCLK TT(TAI)\nEPHEM DE421\nMODE 1\n"
EQUATORIAL = "RAJ 18:00:00 1\nDECJ -23:00:00 1\nPMRA 5\nPMDEC -8\nPX 1\n"
ECLIPTIC = "ELONG 270 1\nELAT -6 0\nPMELONG 5\nPMELAT -8\nPX 1\n"
COMMON = SPIN + EQUATORIAL + "DM 30 1\nEPHVER 5\nCORRECT_TROPOSPHERE N\n"
CIRCULAR = "PB 1.5\nA1 6\nTASC 55500.1\nEPS1 2e-5\nEPS2 -1e-5\n"
ECCENTRIC = "PB 4.3\nA1 20\nT0 55500.1\nECC 0.01\nOM 70\nOMDOT 0.01\nGAMMA 1e-4\nPBDOT 2\nXDOT 1e-14\n"


@dataclass
class Case:
    par: str
    site: str = "pks"
    flags: dict = field(default_factory=dict)  # more flags for the TOAs whose number leaves this remainder by 5
    above: dict = field(default_factory=dict)  # text that goes right before the TOA of this number
    first_day: float = 0  # tempo2 lists the TOAs before START too, though its fit leaves them out

    def tim(self, days):
        lines = ["FORMAT 1"]
        for i, day in enumerate(days):
            name = f"{'x_abc' if i % 3 == 0 else 'y'}_{i}.ar"
            site = self.site.split()[i % len(self.site.split())]
            flags = f"-n {i} -f {'ABC'[i % 3]} {self.flags.get(i % 5, '')}"
            lines.append(f"{self.above.get(i, '')}{name} {(700, 1400, 3100, 820)[i % 4] + i} {day} 1.0 {site} {flags}")
        return "\n".join(lines) + "\n"


CASES = {
    # Half the TOAs are below the horizon, where tempo2's troposphere is at its largest.
    "defaults": Case(SPIN + EQUATORIAL + "DM 30 1\nDM1 1e-3\nDM2 1e-4\nEPHVER 5\n", site="pks gbt"),
    "switches off": Case(
        SPIN + EQUATORIAL + "DM 900\nUNITS TCB\nPLANET_SHAPIRO -1\nCORRECT_TROPOSPHERE -1\nDILATEFREQ N\nIPM 0\n",
        site="pks gbt",
    ),
    "H4": Case(COMMON + CIRCULAR + "BINARY T2\nH3 1e-6 1\nH4 8e-7 1\nEPS1DOT 1e-14\nEPS2DOT 0.01\nFD1 1e-3\n"),
    "NHARM": Case(COMMON + CIRCULAR + "BINARY ELL1H\nH3 1e-6\nH4 8e-7\nNHARM 5\nUNITS TDB\nDM2 1D-4\nDM_SERIES POLY\n"),
    "STIG": Case(COMMON + CIRCULAR + "BINARY T2\nH3 1e-6\nSTIG 0.8\nFDJUMP1 -f A 1e-5 1\nFDJUMP2 -f B 1e-5 0\n"),
    "orbital frequency": Case(COMMON + CIRCULAR + "BINARY ELL1\nFB1 1e-20 1\nFB2 1e-28\nM2 0.3\nSINI 0.95\n"),
    "Kopeikin": Case(
        SPIN + ECLIPTIC + ECCENTRIC + "DM 30 1\nBINARY T2\nM2 0.3\nKIN 70\nKOM 40\nSINI KIN\nECL IERS1992\nA0 1e-6\n"
    ),
    "negative H3": Case(COMMON + ECCENTRIC + "BINARY DDH\nH3 -1e-6\nSTIG 0.8\nM2 0.5\nSINI 0.9\n"),
    "jumps": Case(
        COMMON + "JUMP NAME abc 1e-4 1\nJUMP -f B 1e-5 0\nJUMP -f B 2e-5 0\nJUMP MJD 55000 56000 1e-4 1\nJUMP -k W\n"
        "JUMP FREQ 700 820 1e-5 0\nJUMP TEL pks 3e-5 0\nJUMP -j U 1e-5 0\nJUMP -J V 4e-5 0\nJUMP -i 3 1e-5 0\n",
        site="pks pks meerkat",
        flags={0: "-j U -j V", 1: "-J V", 2: "-bare -j U", 3: "-k W"},
        above={30: "INFO 3\n", 36: "INFO -1\n"},
    ),
    "SATJUMP": Case(
        COMMON + CIRCULAR + "BINARY ELL1\nSATJUMP -f A 2e-3 0\nFDJUMP1 -f B 1e-5 0\nFDJUMP_SCALE LINEAR\n"
        "FDJUMPDM -f C 1e-2 1\n"
    ),
    "events": Case(
        COMMON + "GLEP_1 55000\nGLPH_1 0.1\nGLF0_1 1e-9\nGLF0D_1 1e-9\nGLTD_1 100\nEXPEP_1 56000\nEXPPH_1 1e-5\n"
        "EXPTAU_1 100\nWAVE_OM 0.01\nWAVE1 1e-5 2e-5\nDMX_0002 1e-3 1\nDMXR1_0002 54500 1\nDMXR2_0002 55200\n"
        "DMXR1_0003 55300\nDMXR2_0003 55400\n"
    ),
    "flags and commands": Case(
        COMMON.replace("TT(TAI)", "UNCORR") + "START 54200 1\nFINISH 56000\n",
        site="7",
        first_day=54200,
        flags={0: "-to 0.5 -pn 1", 1: "-radd 1e-4 -padd 0.1 -padd 0.05", 2: "-bare -addsat 1", 3: "-phase 0.3"},
        above={10: "TIME 1\n", 15: "I ", 20: "EFAC 2\nEQUAD 1\n", 30: "EMAX 2\n", 33: "EMAX -1\nFMAX 3000\n"},
    ),
    "barycentre": Case(SPIN + "RAJ 18:00:00\nDECJ -23:00:00\nDM 30\nBINARY T2\n" + ECCENTRIC, site="@"),
}
