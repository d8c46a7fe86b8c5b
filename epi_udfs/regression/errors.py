"""How a model says that what it was asked for is at fault."""


class FitError(ValueError):
    """A formula, or the data under it, cannot give a model. `key` names the setting to change."""

    def __init__(self, cause: str, remedy: str, key: str = "formula") -> None:
        super().__init__(f"{cause}. {remedy}")
        self.cause = cause
        self.remedy = remedy
        self.key = key
