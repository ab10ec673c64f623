"""Names, errors and a device's bytes stay text wherever they are shown."""


def printable(text: object) -> str:
    """On one line, and without what a terminal would take as a command."""
    return "".join(
        each if each.isprintable() else " " if each.isspace() else "?" for each in str(text)
    )
