"""The countries of EIOPA's workbooks, by the names and codes that people type, and their currencies."""

import unicodedata
from datetime import date

from dewitt.readers.layer import key

# By EIOPA's code: the currency, and names. The workbook's own name for a column is matched as well.
_AREAS = {
    "EUR": "EUR: euro, euros, euro area, eurozone, euroland, EU, EA, EMU",
    "AT": "EUR: Austria, Österreich, AUT",
    "BE": "EUR: Belgium, Belgique, België, BEL",
    "BG": "BGN: Bulgaria, BGR",
    "HR": "HRK: Croatia, Hrvatska, HRV",
    "CY": "EUR: Cyprus, CYP",
    "CZ": "CZK: Czechia, Czech Republic, Czech, Česko, CZE",
    "DK": "DKK: Denmark, Danmark, DNK",
    "EE": "EUR: Estonia, Eesti, EST",
    "FI": "EUR: Finland, Suomi, FIN",
    "FR": "EUR: France, FRA",
    "DE": "EUR: Germany, Deutschland, DEU, GER",
    "GR": "EUR: Greece, Hellas, EL, GRC",
    "HU": "HUF: Hungary, Magyarország, HUN",
    "IS": "ISK: Iceland, Ísland, ISL",
    "IE": "EUR: Ireland, Republic of Ireland, Éire, IRL",
    "IT": "EUR: Italy, Italia, ITA",
    "LV": "EUR: Latvia, Latvija, LVA",
    "LT": "EUR: Lithuania, Lietuva, LTU",
    "LU": "EUR: Luxembourg, Luxemburg, LUX",
    "MT": "EUR: Malta, MLT",
    "NL": "EUR: Netherlands, Holland, Nederland, NLD",
    "NO": "NOK: Norway, Norge, NOR",
    "PL": "PLN: Poland, Polska, POL",
    "PT": "EUR: Portugal, PRT",
    "RO": "RON: Romania, ROU",
    "RU": "RUB: Russia, Russian Federation, RUS",
    "SK": "EUR: Slovakia, Slovak Republic, Slovensko, SVK",
    "SI": "EUR: Slovenia, Slovenija, SVN",
    "ES": "EUR: Spain, España, ESP",
    "SE": "SEK: Sweden, Sverige, SWE",
    "CH": "CHF: Switzerland, Swiss, Schweiz, Suisse, CHE",
    "LI": "CHF: Liechtenstein, LIE",
    "GB": "GBP: United Kingdom, UK, Great Britain, Britain, England, sterling, GBR",
    "AU": "AUD: Australia, AUS",
    "BR": "BRL: Brazil, Brasil, BRA",
    "CA": "CAD: Canada, CAN",
    "CL": "CLP: Chile, CHL",
    "CN": "CNY: China, People's Republic of China, PRC, RMB, CHN",
    "CO": "COP: Colombia, COL",
    "HK": "HKD: Hong Kong, Hong Kong SAR, HKG",
    "IN": "INR: India, IND",
    "JP": "JPY: Japan, yen, JPN",
    "MY": "MYR: Malaysia, MYS",
    "MX": "MXN: Mexico, MEX",
    "NZ": "NZD: New Zealand, NZL",
    "SG": "SGD: Singapore, SGP",
    "ZA": "ZAR: South Africa, RSA, ZAF",
    "KR": "KRW: South Korea, Korea, Republic of Korea, KOR",
    "TW": "TWD: Taiwan, TWN",
    "TH": "THB: Thailand, THA",
    "TR": "TRY: Turkey, Türkiye, TUR",
    "US": "USD: United States, United States of America, USA, America",
}
_JOINED_THE_EURO = {"HR": date(2023, 1, 1), "BG": date(2026, 1, 1)}


def _folded(name: str) -> str:
    return key(unicodedata.normalize("NFKD", name).lower().strip().removeprefix("the "))


# A currency stands for the first area that has it.
_BY_NAME = {
    _folded(name): code
    for code, text in reversed(_AREAS.items())
    for name in (code, *text.replace(":", ",").split(","))
}


def area_code(name: str) -> str | None:
    """EIOPA's code for a country's name, code or currency. The United Kingdom has had two; this gives GB."""
    return _BY_NAME.get(_folded(name))


def area_currency(code: str, day: date | None) -> str | None:
    if day and day >= _JOINED_THE_EURO.get(code, date.max):
        return "EUR"
    return _AREAS[code][:3] if code in _AREAS else None
