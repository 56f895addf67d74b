"""geovuln's built-in names, in the words that the panel and the algorithms show.

Processing's scripts and models name a choice by its position. So add a new one at the end.
"""

AUTO_GMM, DEFAULT_CURVES, COUNTRY_SCHEME = "auto", "default", "world"
SCHEMES = {
    "sara": "SARA (South America)",
    "hazus": "Hazus",
    "ems98": "EMS-98",
    COUNTRY_SCHEME: "World (any country)",
}
UNITS = {
    "count": "People in each cell or polygon",
    "density": "People per km²",
    "per_hectare": "People per hectare",
}
WEIGHTS = {None: "The scheme's own", "WA1": "WA1: material first", "WA2": "WA2: material, height"}
GMMS = {
    "BooreEtAl2014": "Crustal: Boore 2014",
    "MontalvaEtAl2017SInter": "Interface: Montalva 2017",
    "AbrahamsonEtAl2015SInter": "Interface: Abrahamson 2015",
    "MontalvaEtAl2017SSlab": "In-slab: Montalva 2017",
    "AbrahamsonEtAl2015SSlab": "In-slab: Abrahamson 2015",
    AUTO_GMM: "Automatic: a set for the setting",
    "AkkarEtAlRjb2014": "Crustal: Akkar 2014",
    "CauzziEtAl2014": "Crustal: Cauzzi 2014",
    "ChiouYoungs2014": "Crustal: Chiou and Youngs 2014",
    "KothaEtAl2020ESHM20": "Crustal: Kotha 2020",
    "ZhaoEtAl2006Asc": "Crustal: Zhao 2006",
    "ParkerEtAl2020SInter": "Interface: Parker 2020",
    "ZhaoEtAl2006SInter": "Interface: Zhao 2006",
    "ParkerEtAl2020SSlab": "In-slab: Parker 2020",
    "ZhaoEtAl2006SSlab": "In-slab: Zhao 2006",
    "AtkinsonBoore2006Modified2011": "Stable crust: Atkinson and Boore 2006",
}
SETTINGS = {
    None: "Found from the place",
    "crust": "Active shallow crust",
    "stable": "Stable crust",
    "interface": "Subduction interface",
    "slab": "Subducting slab",
}
CORRELATIONS = {
    "markhvida2018": "Markhvida 2018",
    "jayaram_baker2009": "Jayaram and Baker 2009",
    "openquake_jb2009": "Jayaram and Baker 2009, as in OpenQuake",
    "none": "None",
}
FRAGILITY = {
    "sara": "SARA",
    "hazus:HC": "Hazus, high code",
    "hazus:MC": "Hazus, moderate code",
    "hazus:LC": "Hazus, low code",
    "hazus:PC": "Hazus, pre-code",
    "hazus_sa1:HC": "Hazus on SA(1.0), high code",
    "hazus_sa1:MC": "Hazus on SA(1.0), moderate code",
    "hazus_sa1:LC": "Hazus on SA(1.0), low code",
    "hazus_sa1:PC": "Hazus on SA(1.0), pre-code",
    DEFAULT_CURVES: "The default for the country",
    "macroseismic": "Macroseismic (EMS-98)",
}
MIXES = {
    "region": "One mix for the region",
    "surface": "Follows the nearby survey",
    "zone": "A mix for each zone",
}
LANGUAGES = {"en": "English", "es": "Español"}
PAPERS = {None: "The country's", "A4": "A4", "Letter": "Letter"}
MORTALITY = {"pakistan2005": "Pakistan 2005", "pager": "PAGER"}
SURVEY_COLUMNS = {
    "taxonomy": "GEM string",
    "mat_type": "Material",
    "mat_tech": "Technology",
    "llrs": "Lateral system",
    "llrs_duct": "Ductility",
    "storeys": "Storeys",
    "occupy": "Use",
    "sampling_weight": "Sampling weight",
    "lon": "Longitude",
    "lat": "Latitude",
}
# The label, least, most, default and unit of a rupture's numbers. Only the first is needed.
RUPTURE = {
    "magnitude": ("Magnitude", 1, 10, 7, "Mw"),
    "depth": ("Depth", 0, 700, None, "km"),
    "strike": ("Strike", 0, 360, None, "°"),
    "dip": ("Dip", 0.1, 90, None, "°"),
    "rake": ("Rake", -180, 180, None, "°"),
}
DRAWS, SEED, PLACES = 1000, 42, 100
