"""What a study's disclosure rules cost `combined`, on real data with a linker's candidates.

Run: python -m benchmarks.accuracy.links_disclosure
"""

import numpy as np

from benchmarks.accuracy.links import KINDS, ROWS, linkers, spec_of
from benchmarks.accuracy.unlinking import geometric_mean, reference_sets
from benchmarks.common import print_table
from unlinked.pipeline import run
from unlinked.spec import Spec

CASES = [
    ("Splink", False),
    ("hard links", False),
    ("bare links, 30% wrong", False),
    ("hard links", True),
]


def main() -> None:
    sets, rows = reference_sets(), []
    for name, shared in CASES:
        errors, slopes = [], []
        for whole in sets:
            data = whole.head(ROWS) if name in linkers() else whole
            links = KINDS[name](data, np.random.default_rng(1))
            spec = Spec.parse(spec_of(data, links, shared, 0))
            job, study = run(spec), run(spec, 10)
            errors.append([data.error(fit.predict(data.x)) for fit in (job, study)])
            if study.slope:
                slopes.append(abs(study.slope.estimate / data.slope - 1))
        figures = (f"{error:.3f}" for error in geometric_mean(errors))
        label = name + ", with shared variables" * shared
        rows.append([label, *figures, f"{np.median(slopes):.1%}"])
    print_table(["links", "error, as a job", "error, as a study", "study's error of slope"], rows)


if __name__ == "__main__":
    main()
