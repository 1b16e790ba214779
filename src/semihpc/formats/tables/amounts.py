"""Money and tonnes as people type them, such as "1.200.000 €", "EUR 450,000" or "60 000 t/a"."""

import math
import re

from semihpc.formats.tables.numerals import MARKS, CellValue, read_numbers

_CODES = (
    "AED ARS AUD BGN BRL CAD CHF CLP CNY COP CZK DKK EGP EUR GBP HKD HUF IDR ILS INR ISK JPY KES KRW MAD MXN MYR NGN "
    "NOK NZD PEN PHP PKR PLN RON RSD RUB SAR SEK SGD THB TRY TWD UAH USD VND ZAR"
)
_CURRENCY = rf"[A-Z]{{0,2}}[$€£¥₹₩₽]|(?i:{'|'.join(_CODES.split())}|euros?|zł|kč|kr\.?|fr\.?)"
_TONNES = r"(?i:t|to|tpa|tpy|tonnes?|tonnen|tons?|toneladas?)"
_PER_YEAR = r"(?i:\s*(?:/|per|a|pro)\s*(?:a|y|yr|year|annum|an|ano|año|jahr)|\s*p\.\s?a\.)"
_PER_TONNE = r"(?i:\s*(?:/|per)\s*(?:t|tonne|ton)(?:[ ·/-]?km)?)"
_AMOUNT = re.compile(
    rf"(?P<sign>[-−]?)\s*(?P<before>{_CURRENCY})?\s*(?P<number>[-−+]?[\d.,](?:[\d.,'’\s]*\d)?)(?:[.,][-–]+)?"
    rf"\s*(?:(?P<after>{_CURRENCY})|{_TONNES})?(?:{_PER_YEAR}|{_PER_TONNE})?"
)
_SYMBOLS = {"€": "EUR", "£": "GBP", "EURO": "EUR", "EUROS": "EUR", "$": "USD", "US$": "USD"}


def without_unit(cell: CellValue) -> CellValue:
    """Strip a currency or a unit of yearly tonnes from a number. Anything else stays, such as "1.2 million".

    >>> [without_unit(cell) for cell in ("1.200.000 €", "CHF 12'500.-", "60 000 t/a", "5 kt")]
    ['1.200.000', "12'500", '60 000', '5 kt']
    """
    match = _AMOUNT.fullmatch(cell) if isinstance(cell, str) else None
    return match["sign"] + match["number"] if match else cell


def currency_of(cell: CellValue) -> str:
    """Return the currency that is written beside a number, with a common symbol as its code, or ""."""
    match = _AMOUNT.fullmatch(cell) if isinstance(cell, str) else None
    written = (match["before"] or match["after"] or "").upper() if match else ""
    return _SYMBOLS.get(written, written)


def read_amount(text: str, *, is_large: bool) -> float:
    """Parse one amount. Raises ValueError.

    One mark before three digits groups the thousands of an amount that `is_large`, and is otherwise ambiguous.

    >>> read_amount("450,000", is_large=True), read_amount("0,90 €", is_large=False)
    (450000.0, 0.9)
    """
    cell = without_unit(text.strip())
    readings = sorted({number for mark in MARKS if not math.isnan(number := read_numbers([cell], mark)[0])}, key=abs)
    if not readings:
        raise ValueError("it must be a number, with no more beside it than a currency or t")
    if len(readings) > 1 and not is_large and "," in text:
        raise ValueError(f"that may be {readings[0]:g} or {readings[1]:g}; write one of those")
    return readings[-1 if is_large else 0]
