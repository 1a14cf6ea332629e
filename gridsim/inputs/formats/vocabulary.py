"""The names of host trees, seasons and years, as tables spell them."""

import re

from gridsim.inputs.formats.tables import simple_name

ANY_SPRUCE = "spruce"
# English, French and Latin, then the codes of the provinces, of Canada's inventory and of the USDA.
_HOSTS = {
    "fir": "(balsam_?)?fir|fir_balsam|balsam|sapin(_baumier)?|a(bies)?_?balsamea.*|abies|"
    "bf|fb|sab|abie_?bal|abba",
    "white_spruce": "white_?spruce|spruce_white|epinette_blanche|p(icea)?_?glauca.*|ws|sw|epb|pice_?gla|pigl",
    "red_spruce": "red_?spruce|spruce_red|epinette_rouge|p(icea)?_?rubens.*|rs|sr|epr|pice_?rub|piru",
    "black_spruce": "black_?spruce|spruce_black|epinette_noire|p(icea)?_?mariana.*|bs|sb|epn|pice_?mar|pima",
    ANY_SPRUCE: "spruces?|epinettes?|picea(_spp?)?|pice_?spp",
}
HOSTS = tuple(name for name in _HOSTS if name != ANY_SPRUCE)
FIA_CODES = {"12": "fir", "94": "white_spruce", "97": "red_spruce", "95": "black_spruce"}
SPECIES_WORD = r"species|spp?\d?|spcd|spec|essences?|especes?|hosts?"
YEAR_WORDS = {"year", "yr", "annee", "an", "yea", "ye", "season", "saison"}
NOT_OF_EVENTS = {  # a year with such a name is not that of a survey or a treatment
    *("planted", "plant", "planting", "origin", "established", "effective"),
    *("created", "modified", "updated", "edit", "edited"),
}
NOT_OF_SURVEYS = NOT_OF_EVENTS | {"harvest", "spray", "sprayed", "treatment", "treated"}
_SEASONS = {
    "spring": "spring|spr|printemps|printanier|printaniere",
    "autumn": "autumn|fall|automne|automnal|automnale",
    "winter": "winter|hiver",
    "summer": "summer|ete",
}


def host_of(text: str) -> str | None:
    name = simple_name(text)
    return next((host for host, spellings in _HOSTS.items() if re.fullmatch(spellings, name)), None)


def seasons_in(words: list[str]) -> set[str]:
    return {
        name for name, spellings in _SEASONS.items() if any(re.fullmatch(spellings, one) for one in words)
    }
