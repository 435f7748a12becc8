"""`unlinked fuse`, which is `unlinked fit` with the files joined afterwards."""

import inspect
import secrets
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from service.cli.fit import fit
from service.cli.options import split_names, with_parameters
from service.cli.remote import fail, say

if TYPE_CHECKING:
    from service.http.files import FileReader
    from unlinked.result import Fit


def fuse(
    output: Annotated[Path, Option(metavar="FILE", help="The fused file: .csv, .parquet or .dta.")],
    keep: Annotated[
        list[str] | None,
        Option(
            metavar="COLUMNS",
            help="The donor's columns to bring beside Y.",
            show_default="all",
            callback=split_names,
        ),
    ] = None,
    include_original: Annotated[
        bool, Option("--include-original", help="Start with X's rows as .imp 0, for mice or Stata.")
    ] = False,
    **options: Any,
) -> None:
    """Give each row of X's file a donor among Y's rows, several times over, and write one file.

    It has X's columns, the donor's, and .imp and .id, which count the imputations and X's rows.
    The donor's other columns relate to X only through Y and the shared variables. Every option
    of `unlinked fit` applies.

    \b
    Example:
      unlinked fuse tax.csv survey.dta --x-column income --y-column food \\
          --shared region,age --keep rent,tenure --output fused.parquet
    """
    from unlinked.fusion.files import SUFFIXES

    if output.suffix.lower() not in SUFFIXES:
        fail(f"the name for --output must end in one of {', '.join(SUFFIXES)}")
    fit(**options, fusion=Fusion(output, keep or None, include_original))


with_parameters(fuse, {}, inspect.signature(fit).parameters.values())


@dataclass
class Fusion:
    """Reads both files whole before the fit, so that a fault shows early, and joins them after."""

    output: Path
    keep: list[str] | None
    include: bool

    def read(
        self,
        reader: "FileReader",
        contents: Mapping[str, bytes],
        fields: Mapping[str, Any],
        guard: Callable[[Callable[[], Any]], Any],
    ) -> None:
        from unlinked.fusion.joining import checked

        self._x = guard(partial(reader.to_fuse, "x", contents["x"], fields))
        self._y = guard(partial(reader.to_fuse, "y", contents["y"], fields, self.keep))
        checked(self._x.frame, self._y.frame)

    def write(self, result: "Fit") -> None:
        from unlinked.data.arrays import as_given
        from unlinked.fusion.files import fused_file

        if result.donors is None:
            fail(f"{self.output} was not written: the time ran out before the donors were drawn")
        donors = as_given(result.donors, self._x.used, self._y.used)
        suffix = self.output.suffix.lower()
        content, notes = fused_file(self._x, self._y, donors, suffix, include=self.include)
        target = self.output.resolve()
        draft = target.with_name(f".{secrets.token_hex(6)}.part")
        try:
            draft.touch(target.stat().st_mode & 0o777 if target.exists() else 0o666)
            draft.write_bytes(content)
            draft.replace(target)
        except OSError as error:
            fail(f"cannot write {self.output}: {error.strerror}")
        finally:
            draft.unlink(missing_ok=True)
        for warning in (*self._x.warnings, *self._y.warnings):
            say(f"Warning: {warning.message}", err=True)
        for note in notes:
            say(note, err=True)
        size = int(self._x.records.sum())
        lacking = size - int((donors[0] >= 0).sum())
        rest = f", {lacking:,} of them with no donor" * bool(lacking)
        held = f"{len(donors)} imputation{'s' * (len(donors) > 1)} of {size:,} rows"
        say(f"Wrote {self.output}: {held}{rest}", err=True)
