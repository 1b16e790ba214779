"""The names of plans and of their fronts, as they stand in paths."""

import hashlib
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

LONGEST_NAME = 80  # bytes


def safe_name(text: str) -> str:
    """Reduce text to a short name that any file system, URL and shell takes as it is.

    >>> safe_name("Águilas"), safe_name("../San Pedro/Sant Pere"), safe_name("横浜市"), safe_name("?")
    ('Aguilas', 'San-Pedro-Sant-Pere', '横浜市', 'unnamed')
    """
    unaccented = "".join(part for part in unicodedata.normalize("NFKD", text) if not unicodedata.combining(part))
    name = re.sub(r"[^\w.]+", "-", unaccented if unaccented.isascii() else unicodedata.normalize("NFC", text))
    return name.encode()[:LONGEST_NAME].decode(errors="ignore").strip(".-") or "unnamed"


def safe_names(texts: Sequence[str], *, keep_first: bool = False) -> list[str]:
    """Apply `safe_name`, and add a hash of the text to names that would clash, also where case does not count.

    >>> safe_names(["Ávila", "Avila", "León"])
    ['Avila-af8501', 'Avila-222cdb', 'Leon']
    """
    names = list(map(safe_name, texts))
    uses = Counter(name.casefold() for name in names)
    for k in range(keep_first, len(names)):
        if uses[names[k].casefold()] > 1:
            repeats = texts[:k].count(texts[k])
            names[k] += "-" + hashlib.sha256((texts[k] + "+" * repeats).encode()).hexdigest()[:6]
    return names
