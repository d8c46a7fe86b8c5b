"""Names that are legal, and distinct, as sheets and as files on any system."""

import re


class Names:
    def __init__(self, longest: int, reserved: tuple[str, ...] = ()) -> None:
        self.longest = longest
        self.taken = {name.casefold() for name in reserved}

    def take(self, wanted: str, ending: str = "") -> str:
        # Starting with a letter, digit or underscore also keeps a name from being read as a formula.
        clean = re.sub(r"^\W|[^\w .-]|[^\x00-\uffff]", "_", wanted)
        name, attempt = clean[: self.longest - len(ending)] + ending, 1
        while name.casefold() in self.taken:
            attempt += 1
            mark = f"~{attempt}{ending}"
            name = clean[: self.longest - len(mark)] + mark
        self.taken.add(name.casefold())
        return name
