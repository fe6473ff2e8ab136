"""What people call their columns. Names are compared as `key(name)`."""

import re
import unicodedata
from functools import lru_cache


@lru_cache(maxsize=1 << 16)
def key(name: str) -> str:
    """Lower case, without accents, punctuation or a unit in brackets: `Date/Time (UTC)` gives `datetime`."""
    bare = re.sub(r"(?<=\S)\s*[(\[].*", "", unicodedata.normalize("NFKD", name))
    return unicodedata.normalize("NFC", re.sub(r"[\W_]+", "", bare)).casefold()


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


PARTS = {
    "year": _words("year yr yyyy yy mmwryear epiyear jahr annee ano anno jaar rok год 年"),
    "quarter": _words("quarter qtr quartal trimestre"),
    "month": _words("month mon mo mm mnth monat mois mes mese maand miesiac месяц 月"),
    "week": _words("week wk weekofyear isoweek epiweek mmwrweek weeknumber kw woche semaine semana"),
    "day": _words("day dd dy dayofmonth tag jour dia giorno dag день 日"),
    "day_of_year": _words("doy dayofyear"),
    "hour": _words("hour hr hh hourofday hourending he stunde heure hora ora uur"),
    "minute": _words("minute mn mi"),
    "second": _words("second sec ss"),
}
DATES = _words(
    "ds date dates datetime timestamp timestamps datum fecha zeitstempel zeitpunkt dateheure yearmonth yearweek "
    "yyyymm yyyymmdd timeperiod observationdate refdate unixtime epoch дата 日期 日付 날짜"
)
STEPS = _words("time times t ts dt period periode step timestep timeidx timeindex zeit uhrzeit время 时间")
TIMES = DATES | STEPS | PARTS["year"] | PARTS["quarter"] | PARTS["month"] | PARTS["week"] | PARTS["day"] | PARTS["hour"]
ROW_NUMBERS = _words("index idx id no nr row rowid rownames rownumber record instant obs level0")
SERIES_IDS = _words("uniqueid itemid seriesid series seriesname timeseriesid tsid id uid ticker symbol variable")
GROUPS = _words(
    "store shop item sku product dept department category family station sensor site meter device customer client "
    "region country state city zone location area branch warehouse building account group entity name key channel "
    "host instance article artikel material produkt filiale producto produto produit tienda magasin товар магазин"
)
LABELS = _words("brand type class cluster segment kind event eventtype weekday dayofweek zip postcode supplier vendor")
PLANS = _words(
    "price prices sellprice unitprice promo promos promotion onpromotion promoted discount markdown deal feat display "
    "coupon campaign holiday holidays isholiday stateholiday schoolholiday event snap planned scheduled"
)
AMOUNTS = _words(
    "sales sale sold qty quantity units demand orders ordered amount revenue turnover count counts visits cases claims "
    "bookings purchases shipments shipped payments spend net total transactions tickets calls incidents menge umsatz "
    "absatz anzahl ventas cantidad ventes quantite vendas montant importe betrag продажи количество выручка"
)
MEASUREMENTS = _words(
    "temp temperature humidity pressure speed level price rate ratio share percent pct index score rating avg average "
    "mean balance stock inventory close open high low load voltage weight height age preis precio prix "
    "temperatur temperatura luftfeuchte druck pegel kurs bestand температура цена"
)
_DOCUMENTS = "order|invoice|receipt|ticket|transaction|txn|trans|bill|document|doc|beleg|bon|line|orderline|serial"
_DOCUMENTS += "|auftrags?|rechnungs?|commande|factur[ae]|pedido|ordine|fattura"
_REFERENCE = rf"({_DOCUMENTS})(no|nr|num|number|id)|(no?|num|numero)(de)?({_DOCUMENTS})|.+nummer|phone"
_POSTCODE = "|.*(post|postal|zip)code|cod(e|igo)postal|zip|plz|postleitzahl"
TARGETS = (_words("y target"), _words("value values obsvalue"), _words("sales weeklysales unitsales demand"))
TOTAL = re.compile(
    r"\b(grand |sub)?(totals?|totale|totaal|sum|summe|gesamt|average|avg|mean|median|min(imum)?|max(imum)?|count|all"
    r"|итого|合计|合計)\b",
    re.IGNORECASE,
)


def names_a_time(name: str) -> bool:
    """`Date`, and also `order_date` or `Time (UTC)`, but not `update` or `wait_time`."""
    return key(name) in TIMES or names_a_date(name)


def names_a_date(name: str) -> bool:
    return key(name) in DATES or bool({"date", "datetime", "timestamp", "epoch", "unix"} & set(_split(name)))


def names_a_series(name: str) -> bool:
    """`unique_id`, `Store`, `store_nbr`, `SensorID`."""
    return key(name) in SERIES_IDS | GROUPS or _split(name)[-1] in ("id", "nbr", "code", "no", "key")


def names_a_plan(name: str, strictly: bool = False) -> bool:
    """`price` or `promo`, which are set ahead; unless `strictly`, also `promo_type`, but not `promo_sales`."""
    in_part = not strictly and any(word.rstrip("0123456789") in PLANS for word in _split(name))
    return key(name) in PLANS or (in_part and not names_an_outcome(name))


def names_an_outcome(name: str) -> bool:
    """`visits` or `avg_price`, which are known only afterwards."""
    after = {"avg", "average", "mean", "actual", "observed", "measured", "realized", "spot", "market", "close", "paid"}
    return not (AMOUNTS - {"units", "net"} | after).isdisjoint(_split(name))


def names_an_amount(name: str) -> bool:
    return not AMOUNTS.isdisjoint([key(name), *_split(name)])


def names_a_measurement(name: str) -> bool:
    return key(name) in MEASUREMENTS or (_split(name)[-1] in MEASUREMENTS and "total" not in _split(name))


def names_a_document(name: str) -> bool:
    """`Receipt` may be its number or its amount."""
    return bool(re.fullmatch(_DOCUMENTS, key(name)))


def names_a_reference(name: str) -> bool:
    """`ORDER_NO`, `InvoiceNumber` or `postcode`, but not `NO`, which is a gas."""
    return bool(re.fullmatch(_REFERENCE + _POSTCODE, key(name)) or (name[-1:] == "#" and names_a_document(name)))


def names_a_code(name: str) -> bool:
    """A reference, or `customer_id` and the like."""
    is_suffix = len(_split(name)) > 1 and _split(name)[-1] in ("id", "nbr", "nr", "code", "zip")
    return is_suffix or names_a_reference(name) or bool(re.fullmatch(r"(customer|account)(no|number|id)", key(name)))


def names_a_label(name: str) -> bool:
    """`store`, `brand` or `promo_type`, whose numbers are no amounts."""
    if key(name) in ("area", "meter"):
        return False
    return names_a_series(name) or key(name) in LABELS or _split(name)[-1] in LABELS | {"category", "group"}


@lru_cache(maxsize=1 << 16)
def _split(name: str) -> list[str]:
    return re.split(r"[\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())
