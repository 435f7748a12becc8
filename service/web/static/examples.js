// The examples that fill the first page. Each gives its two files, and what to choose for them.

import { call } from "./api.js";

const textOf = async (name) => (await call(`static/${name}`)).text();

export const NHANES = {
  title: "The NHANES adults are ready to fit.",
  about:
    "One file has their height in centimetres, and the other their weight in kilograms, with " +
    "the link lost. Both hold sex, age, ethnicity and education. From the US National Health " +
    "and Nutrition Examination Survey of 2017–2018; public domain.",
  async load(side) {
    const name = `nhanes_${side}.csv`;
    return [new File([await textOf(name)], name), { x: "height", y: "weight" }[side]];
  },
};

export const ENGEL = {
  title: "Engel's households are ready to fit.",
  about:
    "The yearly income and food spending, in francs, of 235 Belgian households, each sorted on " +
    "its own so that the link is lost. The noise is about the spread of the linked data. From " +
    "Ernst Engel (1857), by way of Koenker and Bassett (1982) and statsmodels; public domain.",
  choices: { noise: { family: "laplace", sd: 83 }, design: "shuffled" },
  async load(side) {
    const lines = (await textOf("engel.csv")).trim().split("\n");
    const [name, ...cells] = lines.map((line) => line.trim().split(",")["xy".indexOf(side)]);
    const values = cells.map(Number).sort((a, b) => a - b);
    return [new File([[name, ...values].join("\n")], `${name}.csv`), name];
  },
};
