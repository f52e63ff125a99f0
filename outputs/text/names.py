"""Names of parameters, as words for a page or figure."""

_ACRONYMS = ("aids", "anc", "art", "hiv", "msm", "phc")


def words(name: str) -> str:
    if name.startswith("r_"):  # A reproduction number keeps its symbol.
        return capitalised(name)
    return " ".join(word.upper() if word in _ACRONYMS else word for word in name.split("_"))


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]
