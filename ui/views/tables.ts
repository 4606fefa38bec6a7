import type { RowView } from "../../src/server/api/answers.js";
import { ask, orRefusal, Refusal } from "../api.js";
import { type Child, h, patch } from "../dom.js";
import { card, data, empty, field, form, note, problem, table, textInput } from "../parts.js";
import { goTo, linkTo, type Place } from "../place.js";
import type { View } from "../view.js";

const PAGE_ROWS = 50;

function page(rows: readonly RowView[] | Refusal, place: Place): Child {
  if (rows instanceof Refusal) return problem(rows.message);
  const shown = rows.slice(0, PAGE_ROWS);
  const link = (text: string, past: string | undefined): HTMLElement =>
    h("a", { class: "button small", href: linkTo({ ...place, view: "tables", past }) }, text);
  return [
    shown.length === 0
      ? empty("There are no rows in this range.")
      : table("Rows", shown, [
          ["Key", ({ key }) => data(key)],
          ["Value", ({ value }) => data(value), "wide"],
        ]),
    h(
      "div",
      { class: "pages" },
      rows.length > PAGE_ROWS && link("Next page", shown[PAGE_ROWS - 1].id),
      place.past !== undefined && link("First page", undefined),
    ),
  ];
}

export function tables(): View {
  const [names, from, to] = [h("select"), textInput("the first"), textInput("the end")];
  const order = h(
    "select",
    {},
    h("option", { value: "" }, "Lowest first"),
    h("option", { value: "true" }, "Highest first"),
  );
  const show = (): void =>
    goTo({
      view: "tables",
      table: names.value,
      from: from.value || undefined,
      to: to.value || undefined,
      reverse: order.value || undefined,
    });
  names.addEventListener("change", () => goTo({ view: "tables", table: names.value }));
  order.addEventListener("change", show);
  const fields = [field("Table", names), field("Order", order), field("From key", from), field("Up to key", to)];
  const rows = h("div", { class: "tall" });
  const browser = h(
    "div",
    { class: "stack" },
    form(show, fields, h("button", { class: "primary" }, "Show")),
    card("Rows", note("as of the last checkpoint"), rows),
  );
  const none = h("div", { class: "card" }, empty("This pipeline writes no table. Add one with toTable."));
  let filledFor: string | undefined;

  return {
    title: "Tables",
    element: h("div", {}, browser, none),
    async load(job, place) {
      const name = job.tables.find((candidate) => candidate === place.table) ?? job.tables.at(0);
      [browser.hidden, none.hidden] = [name === undefined, name !== undefined];
      if (name === undefined) return () => {};
      const rest = place.past === undefined ? {} : place.reverse ? { to: place.past } : { after: place.past };
      const range = { from: place.from, to: place.to, reverse: place.reverse, limit: PAGE_ROWS + 1, ...rest };
      const found = await orRefusal(ask<RowView[]>("rows", { table: name, ...range }));
      return () => {
        patch(rows, page(found, place));
        // What the user is typing must not be overwritten each second.
        if (filledFor === linkTo(place)) return;
        filledFor = linkTo(place);
        patch(
          names,
          job.tables.map((one) => h("option", { value: one }, one)),
        );
        [names.value, from.value, to.value, order.value] = [
          name,
          place.from ?? "",
          place.to ?? "",
          place.reverse ?? "",
        ];
      };
    },
  };
}
