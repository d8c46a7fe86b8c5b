"""The months' names in the main European languages, as dates in files write them.

Babel has them too, but would load a dozen locales on every run for these few words.
"""

from lexisflow.intake.words import unaccented

# In full, and then the short forms that are not simply the first three letters.
_LANGUAGES = {
    "English": "january february march april may june july august september/sept october november december",
    "German": "januar/jänner februar/feber märz/maerz/mrz april mai juni juli august september oktober november "
    "dezember",
    "French": "janvier/janv février/févr mars avril mai juin juillet/juil août septembre octobre novembre décembre",
    "Spanish": "enero febrero marzo abril mayo junio julio agosto septiembre/setiembre octubre noviembre diciembre",
    "Italian": "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "Portuguese": "janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro",
    "Dutch": "januari februari maart/mrt april mei juni juli augustus september oktober november december",
    "Scandinavian": "januar februar marts april maj juni juli augusti september oktober november desember",
    "Polish": "styczeń/stycznia luty/lutego marzec/marca kwiecień/kwietnia maj/maja czerwiec/czerwca lipiec/lipca "
    "sierpień/sierpnia wrzesień/września październik/października listopad/listopada grudzień/grudnia",
}
# Finnish shortens no name to three letters: its mar would be November.
_FINNISH = "tammi helmi maalis huhti touko kesä heinä elo syys loka marras joulu"


def _numbers() -> dict[str, int]:
    meanings: dict[str, set[int]] = {}
    for names in _LANGUAGES.values():
        for number, spellings in enumerate(names.split(), 1):
            for name in spellings.split("/"):
                for form in (name, name[:3]):
                    meanings.setdefault(form, set()).add(number)
    for number, stem in enumerate(_FINNISH.split(), 1):
        meanings |= {stem + ending: {number} for ending in ("", "kuu", "kuuta")}
    # The French jui could be either of two months.
    sure = {name: min(numbers) for name, numbers in meanings.items() if len(numbers) == 1}
    return {spelling: number for name, number in sure.items() for spelling in (name, unaccented(name))}


MONTH_NUMBERS = _numbers()
