"""Keep users' text as text in TOML, in its comments and on a terminal."""


def quote(text: str) -> str:
    """Any text as a TOML string on one line."""
    return '"' + printable(text.replace("\\", "\\\\").replace('"', '\\"')) + '"'


def place(path: str, settings: dict[str, str]) -> str:
    """Such as "plant.xlsx" (sheet "Orders")."""
    return quote(path) + "".join(f" ({key} {quote(name)})" for key, name in settings.items())


def printable(text: str) -> str:
    return "".join(
        sign if sign.isprintable() else f"\\u{ord(sign):04X}" if ord(sign) < 0x10000 else f"\\U{ord(sign):08X}"
        for sign in text
    )
