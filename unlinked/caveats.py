"""Every warning's code and text. A key after a slash is one of several texts for a code."""

from typing import TypeVar

from pydantic import BaseModel

from unlinked.data.output import Caveat
from unlinked.file_caveats import FILE_TEXTS

Warned = TypeVar("Warned", bound=BaseModel)

_LOOSE = "The lower bound is true but loose, which does not mean that the fit failed. "
_MISFIT = "No curve plus this noise could have produced this Y. "
_KEEP_SD = (
    "A noise of the same sd and another shape could fit, so do not lower the sd to clear this "
    "warning: too small an sd always fits, and makes the curve too steep. Keep the sd, as the "
    "noise unknown with the method adaptive, or have the noise learnt from variables that both "
    "files share."
)
_DIFFERS = (
    "The shared variable {name!r} has plainly different distributions in the two files. Check that "
    "it is coded alike in both, and that they cover the same population. "
)
_COUNTS = "Without the shared variable {name!r}, the files' counts agree as the same units' would. "

TEXTS = {
    "no_noise_found": (
        "The residuals do not vary, so the curve is fitted as if Y had no noise. If it has "
        "some, give more pairs, a second reading that is separate from the first, or the law "
        "itself."
    ),
    "few_residuals": (
        "The noise rests on about {count:.0f} independent residuals, so its sd is uncertain by "
        "{error:.0%} or more, and its shape by far more. The curve and the standard errors take "
        "it as exact."
    ),
    "repeats_understate_noise": (
        "Two readings cannot show the noise that a unit keeps from one to the next, so the true "
        "noise is likely larger, and the true curve flatter, than here. A few linked pairs, "
        "with from_pairs, would show all of it."
    ),
    "repeats_differ": (
        "On average y_repeat is {size:.3g} {way} y, which is more than chance explains. That "
        "shift is not counted as noise, and the curve lies midway between the readings."
    ),
    "negligible_weights": (
        "{lost} of {side}_weights {are} below about 2e-16 of their total, which a float cannot "
        "add to it. Such a record is left out."
    ),
    "few_clusters": (
        "{side} has only {count:,} clusters, which are worth {worth:.0f} of equal size. Standard "
        "errors and intervals are unreliable with so few, and are likely too narrow."
    ),
    "repeated_rows": (
        "The rows of {side} repeat: its {n:,} hold only {count:,} different ones. If they are "
        "copies, as from imputation or a join, give the unit that each belongs to as its "
        "cluster. Otherwise intervals are too narrow, and a learnt curve may be too flat."
    ),
    "unequal_sizes": (
        "The design is shuffled, yet X has {n_x} records and Y has {n_y}, so they are not quite "
        "the same units. If they are separate samples, use independent."
    ),
    "pairs_contradict_direction": (
        "The curve is to be {direction}, but the pairs run the other way: their rank "
        "correlation is {correlation:.2f}. Check direction."
    ),
    "noise_centred": (
        "The noise as given has mean {mean:.6g}, and was shifted to mean zero. If Y really has "
        "that bias, subtract it from the curve."
    ),
    "extreme_values": (
        "{count} of {side}'s {n} values {lie} very far from the rest, as a code for 'missing' "
        "would. The end of the curve follows such values, and they dominate the slope and the "
        "moments. Remove them if they are not real."
    ),
    "not_amounts/constant": (
        "{side} is a constant, so the curve is flat and says nothing. Check the choice of column."
    ),
    "not_amounts/identifier": (
        "{side} looks like an identifier or a row number: its values are whole numbers, and no two "
        "are equal. Check the choice of column."
    ),
    "suspect_code/apart": (
        "The {end} value of {side} is common and stands apart from the rest, as a code for "
        "'missing' or 'not applicable' would. It was used as a number. If it is a code, leave "
        "those records out."
    ),
    "noise_exceeds_spread": (
        "The noise's standard deviation is larger than Y's own, which leaves no room for a "
        "signal, so the curve is flat or nearly so. Check the noise's size and units."
    ),
    "moment_overflow": (
        "Moments from order {order} are too large for a float, and are null. Give Y in larger "
        "units."
    ),
    "iteration_limit": (
        "The solver reached its iteration limit; this is its best curve so far. Raise "
        "solver.max_iterations to go on."
    ),
    "time_limit": (
        "The solver ran out of time; this is its best curve so far. Allow more time, or loosen "
        "solver.tolerance."
    ),
    "time_limit/model": (
        "The time ran out before all the evidence was weighed, so the curve rests on part of it, "
        "and may be far too flat. Allow more time."
    ),
    "strata_unfinished": (
        "The solver stopped at a limit in {count} of the {strata} strata. See each one's "
        "outcome and warnings."
    ),
    "strata_left_out": (
        "The time ran out before the last {count} of the {strata} strata were begun, so they "
        "count only in the pooled fit. Allow more time."
    ),
    "noise_pooled": (
        "The pairs have no labels, so their residuals include the differences between strata. "
        "Every stratum is fitted with that noise, which may be too large for it."
    ),
    "noise_incompatible/skewed": _MISFIT
    + "Y is skewed in a way that this noise is not, as when the real noise is skewed or grows "
    + "with X. "
    + _KEEP_SD,
    "noise_incompatible/shape": _MISFIT
    + "Y has a sharper peak, edge or tail than this noise permits. "
    + _KEEP_SD,
    "noise_incompatible/too_large": _MISFIT
    + "Its sd is larger than Y's own, so no other shape would do. Check its units and its source. "
    + "An sd that merely clears this warning may be far too small. Variables that both files "
    + "share let the noise be learnt.",
    "weak_signal": (
        "The noise accounts for nearly all of Y's variance, so the curve's shape is mostly "
        "chance and a flat one would fit about as well. Trust its mean, not its slope."
    ),
    "pairs_contradict_curve": (
        "The pairs lie further from the curve than the noise explains. The curve is poor, the "
        "noise is larger than given, or the pairs are from another population."
    ),
    "noise_too_sharp": (
        "The noise's law has detail far finer than its range, as a spike or a wild value makes. "
        "The solver's tables blur it, so the curve and its contrast are less exact than usual."
    ),
    "slope_unidentified": (
        "All pairs have the same x, so they say nothing of the slope. The line is flat at their "
        "mean."
    ),
    "slope_against_direction": (
        "The pairs slope against the direction, so the best line that follows it is flat at "
        "their mean. Check the direction."
    ),
    "noise_partly_ignored": (
        "Y's range is too wide for a lattice as fine as the noise, which is ignored for the "
        "sparsest {share:.1%} of Y, and the curve there is quantile matching."
    ),
    "strata_on_one_side": ("Only one provider gave strata, so there is only the pooled curve."),
    "labels_on_one_side": (
        "Some strata have enough records in one provider's sample only, so they count in the "
        "pooled curve alone. The providers may code them differently: in a new study, list the "
        "allowed labels in the terms."
    ),
    "labels_matched": (
        "In {what}, labels of Y were matched with X's despite their spelling: {pairs}."
    ),
    "labels_unmatched": "In {what}, {why}. Check that it is coded alike in both files.",
    "shared_banded": (
        "In {what}, {side} has coarser numbers, such as the midpoints of bands or a top code. "
        "The other side's were grouped alike."
    ),
    "shared_banded/unlike": (
        "In {what}, {side} has coarser numbers, and no grouping of the other side's matches "
        "them. Code it alike in both files, or leave it out."
    ),
    "links_repeated": "Some pairs were listed more than once. Each counts once, at its best score.",
    "ids_matched": (
        "Some of the links' ids were matched with a record's despite their letter case, outer "
        "spaces, Unicode form, leading zeros or an exponent."
    ),
    "two_spellings": (
        "One label seems to be spelt in two ways in {where}: {labels}. They were read as "
        "different labels. If they mean the same, spell them alike."
    ),
    "too_few_differ": (
        "Once it is coarsened, one sample has a single value, so the curve is flat. The "
        "sample is very small, or too few of its records differ from the rest to be released."
    ),
    "much_capped": (
        "The sample of Y, or each of its strata, is so small that it has fewer than ten classes. "
        "The curve is coarse, and may be too flat at its ends."
    ),
    "weak_evidence": (
        "The evidence says too little to fix the slope or the direction, so the curve rests on "
        "assumption: read its band and the slope's bounds instead. The ways on are a linked "
        "reference file from another year or place, a known correlation, instruments, links or "
        "known pairs, or shared variables that predict X better."
    ),
    "partly_adjusted": (
        "The disclosure rules joined many records' values of {name!r}, so a regression or an "
        "instrument is only partly adjusted for it. "
        "Adjust for fewer variables, merge labels, or lower min_count."
    ),
    "links_set_aside": (
        "The disclosure rules set most of the links aside. A study uses a link only among enough "
        "others at a like X, and only if its records agree in stratum and shared variables. Give "
        "more links, use fewer strata or shared variables, or lower min_count."
    ),
    "links_unused": (
        "The linked records show no relation between X and Y, so the links were not used. Either "
        "X tells little of Y, or the links are wrong: check that their ids or rows refer to these "
        "two files."
    ),
    "links_unconfirmed": (
        "The linked records show too little relation between X and Y to check the links, so the "
        "linker was trusted. Either X tells little of Y, or more links are wrong than is estimated."
    ),
    "links_swapped": (
        "The links agree far better the other way round, with the ids given for X taken as Y's. "
        "Exchange the links' two sides, or name the other source as X's."
    ),
    "links_look_many": (
        "Several records seem to belong to one, but a study keeps one link for each record. So "
        "the curve rests on fewer links, and a record with many partners counts only once."
    ),
    "links_unmatched": (
        "Some of the linker's candidates name an id that is not in its provider's sample, and "
        "were left out. That is to be expected if a provider dropped records. Otherwise, check "
        "that the linker and the providers use the same ids."
    ),
    "not_monotone": (
        "The mean of Y plainly rises over one part of X and falls over another. This curve is "
        "monotone, so it misses that turn."
    ),
    "direction_contradicted": (
        "The evidence says that the curve runs the other way. It is fitted in the direction "
        "given, so it may be flat or wrong. Set direction to auto."
    ),
    "noise_contradicted": (
        "The evidence points to a noise of another size than the one given. The curve follows "
        "the one given. Leave the noise out to have it learnt."
    ),
    "same_units": (
        "The design is independent, yet the two files' counts agree so closely that they seem to "
        "hold the same units. If they do, set design to shuffled or auto for a better curve."
    ),
    "same_units_assumed": (
        "The files were taken to hold the same units only because their counts agree for "
        "{name!r}. They would agree too if each survey took a fixed number of different units from "
        "the same areas, and the interval would then be far too narrow. Set design to shuffled or "
        "independent, or share a further variable."
    ),
    "counts_differ": _COUNTS
    + "They were taken for separate samples with fixed quotas. If they hold the same units, code "
    + "that variable alike in both.",
    "counts_differ/left_out": _COUNTS
    + "It seems to be coded in another way, and was not used. Code it alike in both, or, if these "
    + "are separate samples with fixed quotas, set design to independent.",
    "pairs_differ": (
        "The pairs plainly differ from the files in the distribution of {sides}{why}. Only their "
        "ranks were used, which is right for another price level but not for a selected group. "
        "Check their columns and units, and give weights if they are not a simple random sample."
    ),
    "shared_differs": _DIFFERS + "The curve may be biased.",
    "shared_differs/left_out": _DIFFERS + "It differs so much that it was not used.",
    "summary_outside": (
        "About {share:.1%} of {side} lies {where} the bounds of its summary, and counts as at the "
        "bound. That end of the curve, and the moments, are biased."
    ),
    "summary_noisy": (
        "The noise in {side}'s summary moves its quantiles by about {shift:.2f} of its sd, most of "
        "all in the tails. More records or a larger epsilon would lessen that."
    ),
    "summary_coarse": (
        "One bin of {side}'s summary holds {share:.0%} of the records. Unless they all have one "
        "value, the bounds are far too wide for this epsilon, and the curve has lost its detail."
    ),
    "knowledge_conflicts": (
        "The files' own evidence, or what else was given, plainly disagrees with the {name} that "
        "you gave. The result leans on what you gave, so its intervals may be wrong. Check that it "
        "is for the same two variables, shared variables and kind of population."
    ),
    "pilot_smaller": (
        "The pilot is too small to stand for the real files, and no record is drawn twice, so "
        "these figures are for {n_x:,} records of X and {n_y:,} of Y. {effect}."
    ),
    "weak_instruments": (
        "The instruments hardly move X once the other shared variables are allowed for: their "
        "first-stage F is below 10. They tell little, and even a small direct effect would mislead."
    ),
    "instruments_rejected": (
        "The instruments point to different slopes, so at least one acts on Y directly, or the "
        "effect differs between groups. The intervals are widened, but may still be wrong. Leave "
        "out the one that is hardest to defend."
    ),
    "fusion_unfinished": (
        "The time ran out before the {what} were drawn, so they are left out. Allow more time."
    ),
    "uncertainty_unfinished": (
        "The time ran out before the band or the refits were done, so they are left out. Allow "
        "more time, or ask for fewer replicates."
    ),
    "loose_bound/median_start": _LOOSE
    + "Without the relaxation the bound is weak. Leave solver.start at its default.",
    "loose_bound/tolerance": _LOOSE
    + "The best curve has very many small steps. A lower solver.tolerance allows more.",
    "loose_bound/sharp_noise": _LOOSE
    + "The noise is so small or so sharp that the best curve has more steps than fit.",
    "loose_bound/ties": _LOOSE
    + "Tied values of X must share a level, and the bound does not assume that.",
    "loose_bound/few_records": _LOOSE
    + "Each record of X takes one level whole, and the bound does not assume that.",
    "loose_bound/time": _LOOSE + "Closing the gap would take far longer than the fit.",
    **FILE_TEXTS,
}

# These say how a file was read, and cast no doubt on the curve. A report sets them apart.
HARMLESS = {"encoding_assumed", "fields_skipped", "notes_skipped", "title_skipped"}
HARMLESS |= {"ids_matched", "labels_matched", "links_repeated"}


def caveat(key: str, **figures: object) -> Caveat:
    """Return a warning, with its figures filled in."""
    return Caveat(code=key.partition("/")[0], message=TEXTS[key].format(**figures))


def in_file(name: str, warning: Caveat) -> Caveat:
    """Return a reader's warning, saying which of a job's files it is about."""
    return Caveat(code=warning.code, message=f"In the file of {name}: {warning.message}")


def after_reading(of_files: list[Caveat], of_fit: list[Caveat]) -> list[Caveat]:
    """Put the reader's warnings before the fit's own, less those that the reader has given."""
    said = {warning.code for warning in of_files} & {"two_spellings", "suspect_code"}
    return [*of_files, *(warning for warning in of_fit if warning.code not in said)]


def with_warnings(result: Warned, of_files: list[Caveat]) -> Warned:
    """Return a result or a receipt with the reader's warnings too."""
    return result.model_copy(update={"warnings": after_reading(of_files, dict(result)["warnings"])})
