"""The usual spellings of column names."""

import difflib
import re
import unicodedata

_GREEK = str.maketrans(
    {
        "ν": "nu",
        "θ": "theta",
        "ϑ": "theta",
        "μ": "mu",
        "ρ": "rho",
        "γ": "gamma",
        "°": "deg",
        "\u0304": "bar",
        "\u0305": "bar",
    }
)
_TRAILING_UNIT = re.compile(r"^(.*?\S)\s*(?:\[(.*)\]|\(([^()]*)\))$")


def _species_spellings(flavor: str) -> tuple[set[str], set[str]]:
    plain = {f"nu{flavor}"}
    anti = {
        f"nu{flavor}bar",
        f"nubar{flavor}",
        f"barnu{flavor}",
        f"anu{flavor}",
        f"antinu{flavor}",
        f"nu{flavor}b",
        f"nub{flavor}",
    }
    return plain, anti


_SPECIES = dict(
    zip(
        ("nue", "nuebar", "nux", "nuxbar"),
        (*_species_spellings("e"), *_species_spellings("x")),
        strict=True,
    )
)
_SPECIES["nuebar"] |= {"nua"}

_TABLE_SPELLINGS = {
    "cos_theta": {"costheta", "costh", "cost", "cos", "mu", "v", "vz", "velocity"},
    "theta": {"theta"},
    "theta_deg": {
        f"theta{joint}{unit}" for joint in ("", "in") for unit in ("deg", "degree", "degrees")
    },
    "theta_rad": {
        f"theta{joint}{unit}" for joint in ("", "in") for unit in ("rad", "radian", "radians")
    },
    "eln": {"eln", "g", "gv", "geln", "elnxln"},
    "weight": {"weight", "weights", "w"},
    "damping": {word + end for word in ("damping", "gamma") for end in ("", *_SPECIES["nue"])},
    "damping_bar": {
        word + end for word in ("damping", "gamma") for end in ("bar", *_SPECIES["nuebar"])
    },
    **{
        name: {start + s for s in spellings for start in ("", "n", "rho", "g")}
        for name, spellings in _SPECIES.items()
    },
}
TABLE_NAMES = {
    spelling: name for name, spellings in _TABLE_SPELLINGS.items() for spelling in spellings
}

MOMENT_NAMES = {
    spelling: f"{kind}_{name}"
    for name, spellings in _SPECIES.items()
    for s in spellings
    for kind in ("n", "f", "fx", "fy", "fz")
    for spelling in (kind + s, s + kind, kind[0] + s + kind[1:])
}


def _squeezed(title: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", title).lower().translate(_GREEK))


def recognise(title: str, names: dict[str, str]) -> tuple[str | None, str]:
    """The column's proper name, if it has one, and any unit in brackets after it."""
    if name := names.get(_squeezed(title)):
        return name, ""
    match = _TRAILING_UNIT.match(title.strip())
    if match and (name := names.get(_squeezed(match[1]))):
        return name, (match[2] or match[3] or "").strip()
    return None, ""


def likely_meant(title: str, names: dict[str, str]) -> str | None:
    """The proper name that an unknown title seems to be a slip for."""
    match = _TRAILING_UNIT.match(title.strip())
    squeezed = _squeezed(match[1] if match else title)
    # In moments files, n_e or nu_energy are honest columns of their own; n_nuebr is not.
    cutoff = 0.74 if names is MOMENT_NAMES else 0.66
    close = difflib.get_close_matches(squeezed, [s for s in names if len(s) > 2], 1, cutoff)
    if names is MOMENT_NAMES:
        is_moment = re.match(r"(n|f[xyz]?)_(a|anti_?)?(nu|un)", title.strip().lower())
        if not is_moment and not (close and squeezed[:1] in "nf" and len(squeezed) > 3):
            return None
        close = close or difflib.get_close_matches(squeezed, names, 1, 0)
    elif not close and re.match(r"(a|anti)?nu(?!m(?!u))", squeezed):
        close = difflib.get_close_matches(squeezed, names, 1, 0)
    return names[close[0]] if close else None
