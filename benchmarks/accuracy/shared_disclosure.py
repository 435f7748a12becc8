"""What a study's disclosure rules cost `combined`, on real data with shared variables.

Run: python -m benchmarks.accuracy.shared_disclosure
"""

import unlinked
from benchmarks.accuracy.unlinking import geometric_mean, reference_sets
from unlinked.study import Contribution, Disclosure, StudyTerms, fit_study


def main() -> None:
    print("| design | error, as a job | error, as a study | slope released and within bounds |")
    print("| --- | ---: | ---: | ---: |")
    sets = reference_sets()
    for design in ("same units", "separate", "blocks of 5"):
        errors, held = [], 0
        for data in sets:
            given = data.unlinked(design, seed=0)
            x, y = (
                Contribution.parse({"values": given[side], "shared": given[f"{side}_shared"]})
                for side in "xy"
            )
            study = fit_study(StudyTerms.parse({}), x, y, Disclosure())
            errors.append(
                [data.error(fit.predict(data.x)) for fit in (unlinked.fit(**given), study)]
            )
            if bounds := study.bounds:
                held += bounds.slope.lower <= data.slope <= bounds.slope.upper
        job, controlled = geometric_mean(errors)
        print(f"| {design} | {job:.3f} | {controlled:.3f} | {held} of {len(sets)} |")


if __name__ == "__main__":
    main()
