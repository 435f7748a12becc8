"""What is wrong with a file. No message repeats a cell."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from unlinked.errors import UnlinkedError


class TableError(UnlinkedError):
    """A file cannot be read as asked. `option` is the field of `Reading` that settles it.

    With an option, `remedy` is a sentence in which `{}` stands for the option's name. `code`
    is the kind of fault, and `choices` are the answers where the error is a question. `limit`
    names what there is too much of.
    """

    def __init__(
        self,
        cause: str,
        option: str | None = None,
        remedy: str = "",
        too_large: bool = False,
        code: str = "unreadable_file",
        choices: Sequence[str] = (),
        limit: str | None = None,
    ) -> None:
        super().__init__(cause, option, remedy, too_large)
        self.cause, self.option, self.remedy, self.too_large = cause, option, remedy, too_large
        self.code, self.choices, self.limit = code, list(choices), limit

    def explain(self, name_option: Callable[[str], str]) -> str:
        """Give the message, with the option spelled as the caller's users write it."""
        if self.option is None:
            return self.cause
        return f"{self.cause}. {self.remedy.format(name_option(self.option))}"

    def __str__(self) -> str:
        return self.explain(lambda option: f"`{option}`")


@contextmanager
def blaming_the_file(form: str, cause: str | None = None) -> Iterator[None]:
    """Restate whatever a library raises, since its message may quote a record."""
    try:
        yield
    except TableError:
        raise
    except MemoryError:
        raise TableError(
            "Reading the file takes more memory than there is for it. "
            "Save only the columns and rows that you need",
            too_large=True,
        ) from None
    except BaseException as error:
        # A panic in Rust is no Exception, and each library has a class of its own for it.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        usual = f"The file cannot be read as {form}: it is damaged, cut short or of another kind"
        raise TableError(f"{cause or usual}. Save it again") from None
