// The pieces that several views are made of.
import { type Child, h } from "./dom.js";

export function card(title: Child, aside: Child, ...content: Child[]): HTMLElement {
  return h("section", { class: "card" }, h("div", { class: "card-head" }, h("h2", {}, title), aside), content);
}

export const note = (text: Child): HTMLElement => h("span", { class: "note" }, text);
export const empty = (text: Child): HTMLElement => h("p", { class: "empty" }, text);
export const problem = (text: string): HTMLElement => h("p", { class: "empty problem", role: "alert" }, text);
export const pill = (text: string, tone = "plain"): HTMLElement => h("span", { class: `pill ${tone}` }, text);

export function facts(pairs: readonly (readonly [string, Child])[]): HTMLElement {
  return h(
    "dl",
    { class: "facts" },
    pairs.map(([name, value]) => h("div", {}, h("dt", {}, name), h("dd", {}, value))),
  );
}

/** A heading, how a row gives its cell, and "number" or "wide". */
export type Column<Row> = readonly [heading: string, cell: (row: Row) => Child, kind?: "number" | "wide"];

/** On a narrow screen each row becomes a block, with `data-label` as its cells' headings. */
export function table<Row>(
  label: string,
  rows: readonly Row[],
  columns: readonly (Column<Row> | false)[],
): HTMLElement {
  const shown = columns.filter((column) => column !== false);
  const cells = (row: Row): Child =>
    shown.map(([heading, cell, kind]) => h("td", { class: kind, "data-label": heading }, h("div", {}, cell(row))));
  return h(
    "div",
    { class: "scroll", tabindex: 0, role: "group", "aria-label": label },
    h(
      "table",
      { class: shown.some(([, , kind]) => kind === "wide") && "stacks" },
      h(
        "thead",
        {},
        h(
          "tr",
          {},
          shown.map(([heading, , kind]) => h("th", { scope: "col", class: kind }, heading)),
        ),
      ),
      h(
        "tbody",
        {},
        rows.map((row) => h("tr", {}, cells(row))),
      ),
    ),
  );
}

/** Pieces of a value past this many are left out, so that one huge row can't freeze the page. */
const MAX_PIECES = 600;
const MAX_TEXT = 4000;

/** A user's value, coloured like code. */
export function data(value: unknown): HTMLElement {
  let left = MAX_PIECES;
  /** Each item is a block with its punctuation, so that a line breaks between items where it can. */
  function listed<T>(open: string, items: readonly T[], close: string, show: (item: T) => Child): Child {
    if (items.length === 0) return (open + close).replaceAll(" ", "");
    const shown: Child[] = [];
    for (const [at, item] of items.entries()) {
      const isCut = left-- <= 0;
      const isLast = isCut || at === items.length - 1;
      shown.push(h("span", { class: "item" }, at === 0 && open, isCut ? "…" : show(item), isLast ? close : ","));
      if (isLast) break;
      shown.push(" ");
    }
    return shown;
  }
  function piece(part: unknown): Child {
    if (typeof part === "string") {
      return h("span", { class: "text" }, JSON.stringify(part.slice(0, MAX_TEXT)), part.length > MAX_TEXT && "…");
    }
    if (typeof part !== "object" || part === null) return h("span", { class: "literal" }, String(part));
    if (Array.isArray(part)) return listed("[", part, "]", piece);
    return listed("{ ", Object.entries(part), " }", ([name, field]) => [
      h("span", { class: "name" }, name),
      ": ",
      piece(field),
    ]);
  }
  return h("code", {}, piece(value));
}

export function field(label: string, control: HTMLElement): HTMLElement {
  return h("label", { class: "field" }, h("span", {}, label), control);
}

export function form(onSubmit: () => void, ...content: Child[]): HTMLFormElement {
  const element = h("form", { class: "controls" }, content);
  element.addEventListener("submit", (event) => {
    event.preventDefault();
    onSubmit();
  });
  return element;
}

export const textInput = (placeholder: string): HTMLInputElement =>
  h("input", { placeholder, spellcheck: "false", autocapitalize: "off", autocomplete: "off" });
