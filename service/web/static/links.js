// A job's links: the linker's file, and how its ids find the records of each sample.

import { h } from "./dom.js";
import {
  askFor,
  FIRST_ROWS,
  linkFileFields,
  offerAnswers,
  question,
  shellWord,
} from "./link-file.js";
import { csvOf } from "./link-table.js";

const ROWS = "rows";

/** `x` and `y` are the two files' fields. `onChange` is told whether there is a linker's file. */
export function linksFields(x, y, onChange) {
  const sides = Object.entries({ x, y }).map(([side, sample]) => {
    const select = question(`Ids in ${side.toUpperCase()}'s file`, {
      help: "What the linker's ids refer to.",
      pointers: [`/${side}_id_column`, `/${side}_ids`],
    });
    return { side, sample, select };
  });
  const first = question("The first record's row is", {
    help: "The header is not counted.",
    pointers: ["/links_first_row"],
  });
  const selects = [...sides.map(({ select }) => select), first];
  const more = h(
    "div",
    { class: "grid", onchange: follow },
    selects.map((select) => select.parentElement),
  );
  const file = linkFileFields({ optional: true, command, more });

  function command(links) {
    const files = sides.map(({ side, sample }) => shellWord(sample.file()?.name ?? `${side}.csv`));
    const columns = sides.map(
      ({ side, sample }) => `--${side}-column ${shellWord(sample.values()?.name ?? "COLUMN")}`,
    );
    const ids = "--x-id-column ID --y-id-column ID";
    return ["unlinked fit", ...files, ...columns, "--links", shellWord(links.name), ids].join(" ");
  }

  function follow() {
    const read = Boolean(file.table());
    for (const { select } of sides) askFor(select, read);
    askFor(first, read && sides.some(({ select }) => select.value === ROWS));
    file.setById(sides.every(({ select }) => Number(select.value)));
    for (const { sample, select } of sides) sample.reserve(read && Number(select.value));
  }

  function offer({ sample, select }, known) {
    const columns = sample.columns().map(({ position, name }) => [position, name]);
    const before = select.selectedOptions[0];
    const same = columns.find(([at, name]) => `${at}` === before?.value && name === before.text);
    offerAnswers(select, [[ROWS, "Row numbers"], ...columns], same?.[0] ?? known);
  }

  for (const side of sides) {
    side.sample.node.addEventListener("columns", () => {
      offer(side, side.select.value === ROWS ? ROWS : undefined);
      follow();
    });
  }
  file.node.addEventListener("links", () => {
    const firstRow = file.table()?.layout?.firstRow;
    for (const side of sides) {
      // A linker that writes row numbers must not be matched to ids chosen for another's file.
      if (firstRow !== undefined) side.select.value = "";
      offer(side, firstRow === undefined ? undefined : ROWS);
    }
    offerAnswers(first, FIRST_ROWS, firstRow);
    follow();
    onChange(Boolean(file.file()));
  });

  return {
    node: file.node,
    /** The part `links`, and its fields of the spec. */
    async read() {
      const links = await file.read();
      if (!links) return {};
      const spec = {
        links_header: true,
        links_x_column: "x",
        links_y_column: "y",
        links_score_column: Object.keys(links)[2],
        links_relation: file.relation(),
        ...(!first.disabled && { links_first_row: Number(first.value) }),
      };
      for (const { side, select } of sides) {
        if (select.value !== ROWS) spec[`${side}_id_column`] = Number(select.value);
      }
      return { spec, part: new File([csvOf(links)], "links.csv", { type: "text/csv" }) };
    },
  };
}
