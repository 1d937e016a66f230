"""The terms of German, French, Spanish, Italian and Dutch files, in the English that questions are put in."""

import re

# Patterns see whole words in lower case, with a space for each hyphen. The first that fits is taken.
_TERMS = {
    "forward rate": r"termin(?:zins|satz|sätz)\w*|forward(?:zins|satz|sätz|kurve|rente)\w*|termijnrente\w*"
    r"|taux [àa] terme|tass[oi] a termine|(?:tipos?|tasas?) (?:a plazo|implícit[oa]s?)",
    "zero rate": r"nullkupon\w*|zero(?:zins|kupon|kurve|rente)\w*|kassa(?:zins|satz|sätz)\w*|spotzins\w*"
    r"|zéro coupon|cup[oó]n cero|taux (?:au )?comptant|al contado|a pronti|nulcoupon\w*",
    "swap rate": r"swap(?:satz|sätz|saetz|zins|kurve|rente)\w*",
    "par yield": r"parrendite\w*|au pair|a la par|alla pari|umlaufs?rendite\w*",
    "discount factor": r"(?:diskont(?:ierungs)?|abzinsungs)faktor\w*|disconteringsfactor\w*"
    r"|(?:facteur|coefficient)s? d['\u2019]actualisation|factor(?:es)? de descuento|fattor[ei] di sconto",
    "annual compounding": r"(?<=taux )actuariels?|(?<=coupon )actuariels?"
    r"|jährliche[rn]? (?:verzinsung|zins\w+)"
    r"|(?:capitalisation|composition) annuelle|capitalización anual|capitalizzazione annua(?:le)?",
    "semiannual compounding": r"halbjährliche[rn]? (?:verzinsung|zins\w+)|capitalización semestral"
    r"|(?:capitalisation|composition) semestrielle|capitalizzazione semestrale",
    "continuous compounding": r"stetige?[rn]?|(?:capitalisation|composition) continue"
    r"|capitali(?:zación|zzazione) continua",
    "change": r"ver(?:ä|ae)nderung\w*|variations?|variaci[oó]n|variazion[ei]|verandering|δ",
    "percent": r"pour ?cent(?:age)?|por ?ciento|porcentaje|per cento|percentuale|procent",
    "basis points": r"basispunkte?n?|points? de base|puntos básicos|punti base|basispunten",
    "per thousand": r"promille|pour mille|por mil|per mille",
    "per": r"(?:pour|por|pro|je)(?= 1[,. ]?0)",
    "in thousands": r"in tausend|in tsd|en milliers|en miles|in migliaia",
    "death probability": r"sterbe?wahrscheinlichkeit\w*|quotients? de mortalité|sterftekans\w*"
    r"|probabilités? de (?:décès|mourir)|(?:riesgo|probabilidad) de (?:muerte|fallecimiento)"
    r"|probabilit[àa] di morte",
    "central death rate": r"sterbe(?:rate|ziffer)n?|tasas? (?:específicas? )?de mortalidad"
    r"|taux centra(?:l|ux)",
    "death rate": r"taux de (?:décès|mortalité)|tass[oi] di mortalità",
    "survival probability": r"überlebenswahrscheinlichkeit\w*|probabilités? de survie|overlevingskans\w*"
    r"|probabilidad de supervivencia|probabilit[àa] di sopravvivenza",
    "survivors": r"(?:über)?lebende|survivants|supervivientes|sopravviventi|(?:over)?levenden",
    "life expectancy": r"lebenserwartung|espérance de vie|esperanza de vida|speranza di vita"
    r"|levensverwachting",
    "deaths": r"gestorbene|sterbefälle|todesfälle|décès|defunciones|decessi|overledenen",
    "lapse": r"storno\w*|rachats?",
    "female": r"weiblich|frauen|femmes?|mujer(?:es)?|femmine|vrouwen",
    "male": r"männlich|männer|hommes?|hombres?|maschi|mannen",
    "year of birth": r"geburtsjahr\w*|année de naissance|año de nacimiento|anno di nascita|geboortejaar",
}
_ENGLISH = list(_TERMS)
_FOREIGN = re.compile(rf"\b(?:{'|'.join(f'({pattern})' for pattern in _TERMS.values())})(?![^\W\d])")


def in_english(words: str) -> str:
    return _FOREIGN.sub(lambda found: _ENGLISH[(found.lastindex or 1) - 1], words)
