"""The attributes of the GEM building taxonomy and their codes (versions 2 to 4).

Attributes are named as the columns of GFZ's RRVS survey tool. The main ones are `mat_type`
(material), `mat_tech` (material technology), `llrs` (lateral load-resisting system), `llrs_duct`
(its ductility) and `storeys`.
"""

from geovuln.common.names import name_key, squeezed
from geovuln.taxonomy.form_words import worded_questions

STOREYS = "storeys"


def _numbered(stem: str, last: int) -> str:
    """Return a series of codes, such as "RM1 RM2 RM3"."""
    return " ".join(f"{stem}{number}" for number in range(1, last + 1))


# Codes that say something about a building.
_INFORMATIVE = {
    "mat_type": "C99 CU CR SRC S ME M99 MUR MCF MR E99 EU ER W HYB INF MATO",
    "mat_tech": "CIP PC CIPPS PCPS SL SR SO MEIR MEO ADO ST99 STRUB STDRE CL99 CLBRS CLBRH CLBLH "
    "CB99 CBS CBH MO ETR ETC ETO WHE WLI WS WWD WBB WO",
    "mat_prop": "WEL RIV BOL MON MOM MOL MOC MOCL SPLI SPSA SPTU SPSL SPGR SPBA SPO "
    "RS RW RB RCM RCB",
    "llrs": "LN LFM LFINF LFBR LPB LWAL LDUAL LFLS LFLSINF LH LO",
    "llrs_duct": "DUC DNO DBD DUL DUM DUH CDN CDL CDM CDH",
    "occupy": "RES COM MIX IND AGR ASS GOV EDU HEA TRT NONRES OCO VAC",
    "position": "BPD BP1 BP2 BP3",
    "plan_shape": "PLFSQ PLFSQO PLFR PLFRO PLFL PLFA PLFB PLFC PLFCO PLFD PLFDO PLFE PLFF PLFH "
    "PLFP PLFPO PLFS PLFT PLFU PLFX PLFY PLFI",
    "str_irreg": "IRRE IRIR",
    "nonstrcexw": "EWC EWG EWE EWMA EWME EWV EWW EWSL EWPL EWCB EWO",
    "roof_shape": f"{_numbered('RSH', 9)} RSHO",
    "roofcovmat": f"RMN {_numbered('RMT', 11)} RMTO",
    "roofsysmat": "RM RE RC RME RWO RFA RO",
    "roofsystyp": f"{_numbered('RM', 3)} RE1 {_numbered('RC', 4)} {_numbered('RME', 3)} "
    f"{_numbered('RWO', 5)} RFA1 RFAO RM99 RE99 RC99 RME99 RWO99",
    "roof_conn": "RWCN RWCP RTDN RTDP",
    "floor_mat": "FN FM FE FC FME FW FO",
    "floor_type": f"{_numbered('FM', 3)} {_numbered('FC', 4)} {_numbered('FME', 3)} "
    f"{_numbered('FW', 4)} FM99 FE99 FC99 FME99 FW99",
    "floor_conn": "FWCN FWCP",
    "foundn_sys": "FOSSL FOSN FOSDL FOSDN FOSO",
}
# Codes that say only "not known".
_UNKNOWN = {
    "mat_type": "MAT99",
    "mat_tech": "MATT99 CT99 S99 ME99 MUN99 ET99 W99",
    "mat_prop": "MATP99 SC99 MO99 SP99 MR99",
    "llrs": "L99",
    "llrs_duct": "DU99",
    "occupy": "OC99",
    "position": "BP99",
    "plan_shape": "PLF99",
    "str_irreg": "IR99",
    "nonstrcexw": "EW99",
    "roof_shape": "RSH99",
    "roofcovmat": "RMT99",
    "roofsysmat": "R99 RSM99",
    "roofsystyp": "RST99",
    "roof_conn": "RWC99 RTD99 RCN99",
    "floor_mat": "F99",
    "floor_type": "FT99",
    "floor_conn": "FWC99",
    "foundn_sys": "FOS99",
}
INFORMATIVE_CODES = {name: frozenset(codes.split()) for name, codes in _INFORMATIVE.items()}
UNKNOWN_CODES = frozenset(" ".join(_UNKNOWN.values()).split())
ATTRIBUTE_OF_CODE = {
    code: name for name in _INFORMATIVE for code in f"{_INFORMATIVE[name]} {_UNKNOWN[name]}".split()
}

# The older code for each one that a later version spells differently. Version 4's levels of
# earthquake resistance (ER…) count as those of the design code; that mapping is model-labelled.
_VERSION_2_CODE = {
    "C": "C99", "M": "M99", "E": "E99", "ST": "ST99", "CL": "CL99", "CB": "CB99",
    "UNK": "MAT99", "LHV": "LH", "IRR": "IRRE", "IRI": "IRIR", "MDV": "HYB", "MOB": "MATO",
    "ERN": "CDN", "ERL": "CDL", "ERM": "CDM", "ERH": "CDH", "ERS": "CDH",
}  # fmt: skip
# Version 3 has grades of ductility (DU…) and of design code (CD…). For a class that does not list
# a grade, it counts as the broader code: ductile (DUC) or not ductile (DNO).
BROADER_CODE = {
    "DUL": "DNO", "DUM": "DUC", "DUH": "DUC", "DBD": "DUC",
    "CDN": "DNO", "CDL": "DNO", "CDM": "DUC", "CDH": "DUC",
}  # fmt: skip

# Those that end in _l, occupcy and story_ag_1 are from GEM's survey tool, IDCT.
_OTHER_SPELLINGS = {
    "mat_type": ("material", "material_type", "mat_type_l", "matériau", "materiau"),
    "mat_tech": ("technology", "material_technology", "mat_tech_l"),
    "llrs": ("lateral_system", "lateral_load_resisting_system", "llrs_l"),
    "llrs_duct": ("ductility", "llrs_ductility", "llrs_dct_l"),
    "occupy": ("occupcy",),
    STOREYS: (
        "stories", "height_1", "floors", "num_storeys", "num_stories", "n_storeys", "n_stories",
        "number_of_storeys", "number_of_stories", "number_of_floors", "num_floors", "n_floors",
        "story_ag_1", "pisos", "número_de_pisos", "numero_de_pisos", "niveles", "niveaux",
        "pavimentos",
    ),
}  # fmt: skip
# Survey tools write a second column beside these: the upper end of a range, or the other direction.
UPPER_STOREYS = {"height_1": "height_2", "story_ag_1": "story_ag_2"}
SECOND_DIRECTION = {"mat_type_l": "mat_type_t", "llrs_l": "llrs_t"}
ATTRIBUTES = (*_INFORMATIVE, STOREYS)
# Names for a column of whole taxonomy strings. The last is cut to a shapefile's ten letters.
TAXONOMY_COLUMNS = ("taxonomy", "gem_taxonomy", "taxonomy_string", "gem_taxono")


def spellings(attribute: str) -> tuple[str, ...]:
    """Return the column names that hold an attribute, the preferred one first.

    The last may be its question in geovuln's own form, which an export with labels has as a header.
    """
    question = worded_questions().get(attribute)
    return (
        attribute,
        *_OTHER_SPELLINGS.get(attribute, ()),
        *([question.label] if question else []),
    )


_ATTRIBUTE_OF_KEY = {name_key(word): name for name in ATTRIBUTES for word in spellings(name)}


def attribute_name(spelling: str) -> str:
    """Return an attribute's standard name. One that is not in the taxonomy keeps its spelling."""
    return _ATTRIBUTE_OF_KEY.get(name_key(spelling), spelling)


def standard_code(text: str, attribute: str | None = None) -> str:
    """Spell a code as schemes do. Given an attribute, only that attribute's codes are respelled."""
    code = squeezed(text).upper()
    version_2_code = _VERSION_2_CODE.get(code)
    if version_2_code is None:
        return code
    if attribute is None or attribute == ATTRIBUTE_OF_CODE[version_2_code]:
        return version_2_code
    return code
