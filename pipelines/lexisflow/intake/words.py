"""The words for totals, unknowns and the sexes in published tables, in the main European languages."""

import re
import unicodedata

# These can also be ordinary levels: total gastrectomy, both eyes, ALL the leukaemia.
_MAYBE_TOTAL = re.compile(
    r"(?:grand |sub ?-?)?(?:totals?|totale|totalt|totaal|tot)|t|_t|all|alle|alla|both|sum|summe|overall|persons|people"
    r"|(?:ins)?gesamt|zusammen|ensemble|tous|todos|tutti|i ?alt|samtliga|yhteensa|ogolem|razem|celkem"
)
_SURE_TOTAL = re.compile(
    r"(?:total,? )?all (?:ages|age groups|causes|sites|cancers?|races|persons|people|sexes|years|regions|areas|deaths)"
    r"(?: combined| of death| \(.*\)| (?:but|excl|except).*)?|both (?:sexes|genders)|grand total"
    r"|(?:fe)?males? (?:and|&|\+) (?:fe)?males?|(?:wo)?men (?:and|&|\+) (?:wo)?men"
    r"|ambos (?:los )?sexos|(?:les )?deux sexes"
    r"|beide geschlechter|begge k(?:j?ø)nn?|bada konen|todas las (?:edades|causas)|tous ages|toutes causes"
    r"|alle (?:altersgruppen|aldre|leeftijden)|(?:alder|age|sex|kon|køn),? (?:i alt|total)"
)
_UNKNOWN = re.compile(
    r"(?:age )?(?:unknown|unk|ns|not (?:stated|known|specified)|unspecified)(?: age)?|unbekannt|inconnue?"
    r"|desconocid[oa]|no consta|ignot[oa]|onbekend|uoplyst|uoppgitt|ukjent|okand|tuntematon"
)
_SEX = re.compile(
    r"[mfwk]|(?:fe)?males?|(?:wo)?m[ae]n|boys|girls|manner|frauen|mannlich|weiblich|hommes?|femmes?|hombres?|mujer(?:es)?"
    r"|varones|maschi|femmine|homens|mulheres|mannen|vrouwen|mænd|menn|kvin[dn][eo]r|miehet|naiset|mezczyzni|kobiety"
    r"|muzi|zeny"
)
_SEX_HEADING = re.compile(r"(?:sex|sexe|sexo|sesso|gender|geschlecht|geslacht|k[oø]n|kjønn|sukupuoli|plec)(?![a-z]).*")


def unaccented(text: str) -> str:
    return "".join(letter for letter in unicodedata.normalize("NFD", text) if not unicodedata.combining(letter))


def _fits(pattern: re.Pattern[str], label: object) -> bool:
    return isinstance(label, str) and bool(pattern.fullmatch(" ".join(unaccented(label).lower().split())))


def is_surely_total(label: object) -> bool:
    return _fits(_SURE_TOTAL, label)


def may_be_total(label: object) -> bool:
    return _fits(_MAYBE_TOTAL, label) or is_surely_total(label)


def is_unknown(label: object) -> bool:
    return _fits(_UNKNOWN, label)


def is_sex(label: object) -> bool:
    return _fits(_SEX, label)


def is_sex_heading(heading: str) -> bool:
    return _fits(_SEX_HEADING, heading)
