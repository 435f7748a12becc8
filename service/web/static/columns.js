// The columns that a file may supply, and what is to be said against a choice of one.

const ID = /(?:^|[\W_])(?:id|key|index|seqn)$/i;
const TEXT =
  "This column holds text, not numbers. Choose another, or list the words that mark gaps under " +
  "“Codes for missing values”.";
const IDS = "This column looks like the records' ids. Check that it is the one you mean.";
const CONSTANT = "Every record has the same value in this column.";

/** The service's `identifier` also holds for any measurement that seldom repeats. */
function holdsIds({ identifier, name, numeric, distinct, sd }) {
  const countsRows = distinct > 20 && Math.abs(sd - Math.sqrt((distinct ** 2 - 1) / 12)) < 1e-6;
  return identifier && (!numeric || countsRows || ID.test(name) || /[a-z]I[Dd]$/.test(name));
}

// Each gives a `fault`, which stops the form, or a `doubt`, which does not.
const labels = (column) => ({
  doubt: (column.distinct === 1 && CONSTANT) || (holdsIds(column) && IDS),
});
const numbers = (column) => {
  if (!column.distinct) return { fault: "This column is empty. Choose another." };
  return column.numeric ? labels(column) : { fault: TEXT };
};

/** Each key and the file's prefix make the API's name. */
export const COLUMNS = {
  column: { label: "Column of values", required: true, check: numbers },
  weights_column: { label: "Survey weights", check: numbers },
  strata_column: {
    label: "Strata",
    help: "A curve for each label. Both samples need them.",
    check: labels,
  },
  clusters_column: {
    label: "Clusters",
    help: "Records with one label, such as a sampling unit or a household, are not independent.",
    check: ({ distinct }) => ({ doubt: distinct === 1 && CONSTANT }),
  },
};
export const REPEAT = {
  label: "Second reading",
  help: "For noise from repeated readings.",
  check: numbers,
};
