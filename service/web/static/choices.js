// What can be chosen, in words. The keys are the API's names.

const SD = { label: "Standard deviation", help: "In the units of Y." };
const FIT = {
  label: "Shape of the noise",
  choices: {
    empirical: { label: "The residuals themselves", help: "Best with a few hundred or more." },
    gaussian: { label: "Gaussian", help: "Safer with a few dozen, which cannot show a shape." },
    laplace: { label: "Laplace", help: "For few residuals with heavy tails." },
    gaussian_mixture: { label: "Gaussian mixture", help: "Up to five components, chosen by BIC." },
  },
};
const list = (label, help) => ({ label, help: `${help} Put spaces between them.`, list: true });

/** `whole` laws cannot be parts of a sum, and those with `pairs` cannot serve a study. */
export const LAWS = {
  gaussian: {
    label: "Gaussian (normal)",
    help: "The bell curve: many small causes, and few large errors.",
    parameters: { sd: SD },
  },
  laplace: {
    label: "Laplace",
    help: "A sharp peak and heavy tails: mostly small errors, with some large ones.",
    parameters: { sd: SD },
  },
  uniform: {
    label: "Uniform",
    help: "Any error up to a limit is as likely as another, as after rounding.",
    parameters: { half_width: { label: "Half-width", help: "For rounding to 100, this is 50." } },
  },
  gamma: {
    label: "Gamma",
    help: "Skewed, with a long right tail. It is shifted to mean zero.",
    parameters: {
      shape: { label: "Shape", help: "1 is the exponential; more is less skewed." },
      scale: { label: "Scale", help: "In the units of Y." },
    },
  },
  gaussian_mixture: {
    label: "Gaussian mixture",
    help: "Several bell curves, such as one for most records and a wide one for outliers.",
    parameters: {
      weights: list("Weights of the components", "They sum to 1."),
      means: list("Means", "One for each component."),
      sds: list("Standard deviations", "One for each component."),
    },
  },
  discrete: {
    label: "Discrete",
    help: "A few possible errors, each with a known probability.",
    parameters: {
      values: list("Values", "In the units of Y."),
      probabilities: list("Probabilities", "They sum to 1."),
    },
  },
  empirical: {
    label: "A sample of the noise",
    help: "Residuals from a linked study of a similar population.",
    parameters: { values: list("Values", "You can paste a column.") },
  },
  none: { label: "No noise", help: "X fixes Y exactly, so the fit matches their quantiles." },
  sum: {
    label: "A sum of laws",
    help: "Independent sources together, such as Y's own noise and noise added for privacy.",
    whole: true,
  },
  from_pairs: {
    label: "Estimated from linked pairs",
    help: "Uses a few units whose link is known. Add their file under “Linked pairs”.",
    parameters: { fit: FIT },
    whole: true,
    pairs: true,
  },
  from_repeats: {
    label: "Estimated from repeated readings",
    help: "Needs a second reading of each Y. It misses noise that persists between the two.",
    parameters: { fit: FIT },
    whole: true,
  },
  unknown: {
    label: "Unknown shape",
    help: "Only the size is known. The adaptive method needs no more.",
    parameters: { sd: SD },
    whole: true,
  },
};

/** All that a user may know of the noise: nothing, its share of Y's variance, or its law. */
export const KNOWLEDGE = {
  auto: {
    label: "Learn it from the data",
    help: "You need give nothing. The report says how much the data told.",
  },
  explained: {
    label: "Only a guess at its size",
    help: "If you know its law, choose that. The paper's method needs one.",
    family: "unknown",
    parameters: {
      explained: {
        label: "Share of Y's variance that X explains",
        help: "Between 0 and 1: the R² that linked records would give. 0.5 is only a start.",
        value: 0.5,
      },
    },
  },
  ...LAWS,
};

/** The service's schema says which of these it has, and one that is not here goes by its name. */
export const METHODS = {
  min_contrast: {
    label: "Minimum contrast",
    help: "The published estimator: a staircase, with a proof of how well it fits. Adaptive is usually nearer the truth.",
  },
  adaptive: {
    label: "Adaptive",
    help: "Usually nearest the truth, whether that is smooth or has steps. It needs only the noise's size.",
  },
  combined: {
    label: "Combined",
    help: "Uses all the evidence that you give, and learns from it whatever you leave open.",
  },
  deconvolution: {
    label: "Deconvolution",
    help: "For a smooth curve, Laplace noise and thousands of records.",
  },
  quantile: { label: "Quantile matching", help: "For noise that is small beside the spread of Y." },
  shrunk_quantile: {
    label: "Shrunk quantiles",
    help: "For a smooth curve, or a law that is in doubt.",
  },
  wasserstein: {
    label: "Wasserstein",
    help: "The curve that, with the noise added, is nearest to Y in transport distance.",
  },
  npmle: {
    label: "Maximum likelihood (NPMLE)",
    help: "For a known law. It reads tails that are heavier than the law's as signal.",
  },
  linked_isotonic: {
    label: "Linked pairs alone: staircase",
    help: "The best monotone fit to the linked pairs, for comparison.",
    pairs: true,
  },
  linked_linear: {
    label: "Linked pairs alone: line",
    help: "The best straight line through the linked pairs, for comparison.",
    pairs: true,
  },
};

const CANNOT_TELL = "The two samples alone cannot tell which way the curve runs.";

export const DIRECTIONS = {
  auto: { label: "Learn it from the data", help: "The report says which was found." },
  increasing: { label: "Y rises with X", help: CANNOT_TELL },
  decreasing: { label: "Y falls as X rises", help: CANNOT_TELL },
};

export const DESIGNS = {
  auto: {
    label: "Learn it from the data",
    help: "The report says whether the files seem to hold the same units.",
  },
  independent: { label: "Two separate samples", help: "Different units of one population." },
  shuffled: {
    label: "The same units, link lost",
    help: "Without shared variables or links this changes the uncertainty, not the curve.",
  },
};

export function only(table, keep) {
  return Object.fromEntries(Object.entries(table).filter(([, entry]) => keep(entry)));
}
