import type { KeyView, StateView } from "../../src/server/api/answers.js";
import { ask, orRefusal, Refusal } from "../api.js";
import { type Child, h, patch } from "../dom.js";
import { span, time } from "../format.js";
import { card, data, empty, field, form, note, pill, problem, table, textInput } from "../parts.js";
import { currentPlace, goTo, linkTo } from "../place.js";
import type { View } from "../view.js";

function keyList(keys: readonly KeyView[] | Refusal, step: string, chosen: string | undefined): Child {
  if (keys instanceof Refusal) return problem(keys.message);
  if (keys.length === 0) return empty("This step has no state now.");
  const link = ({ key, id }: KeyView): HTMLElement =>
    h(
      "a",
      { href: linkTo({ view: "state", step, key: id }), "aria-current": id === chosen && "true" },
      key === undefined ? "No key" : data(key),
    );
  return h(
    "ul",
    { class: "keys" },
    keys.map((key) => h("li", {}, link(key))),
  );
}

function itemList(state: StateView | Refusal | undefined): Child {
  if (!state) return empty("Choose a key, or type one, to see its state, open windows and timers.");
  if (state instanceof Refusal) return problem(state.message);
  const { items, more } = state;
  if (items.length === 0)
    return empty('This key has no state and no timer. The number 7 and the text "7" are different keys.');
  const any = (name: keyof (typeof items)[number]): boolean => items.some((item) => item[name] !== undefined);
  return [
    table("State and timers", items, [
      ["Kind", ({ kind }) => pill(kind, kind === "timer" ? "blue" : "violet")],
      any("name") && ["Name", ({ name, tag }) => [name, tag !== undefined && note(` ${tag}`)]],
      any("window") && ["Window", ({ window }) => span(window)],
      [
        "Value",
        ({ kind, mapKey, value }) => kind !== "timer" && [kind === "map" && [data(mapKey), " → "], data(value)],
        "wide",
      ],
      any("time") && ["Due", (item) => time(item.time, true), "number"],
      any("expires") && ["Expires", ({ expires }) => time(expires), "number"],
    ]),
    more && empty(`These are the first ${items.length} items.`),
  ];
}

export function state(): View {
  const [steps, key] = [h("select"), textInput('alice, 42 or ["a", 1]')];
  const [keys, items, readAt] = [h("div"), h("div"), note("")];
  // A look-up scans a part of the state, so it is made when asked for, and not every second.
  let shown: string | undefined;
  steps.addEventListener("change", () => goTo({ view: "state", step: steps.value }));
  const lookUp = (): void => {
    shown = undefined;
    goTo({ view: "state", step: steps.value, key: key.value || undefined });
  };
  addEventListener("hashchange", () => {
    if (currentPlace().view !== "state") shown = undefined;
  });
  const controls = form(lookUp, field("Step", steps), field("Key", key), h("button", { class: "primary" }, "Look up"));
  const browser = h(
    "div",
    { class: "stack" },
    controls,
    h("div", { class: "browser" }, card("Some keys", undefined, keys), card("State and timers", readAt, items)),
  );
  const none = h("div", { class: "card" }, empty("No step of this pipeline keeps state by key."));

  return {
    title: "State",
    element: h("div", {}, browser, none),
    async load(job, place) {
      const names = job.steps.filter(({ role }) => role === "stateful").map(({ name }) => name);
      const step = names.find((name) => name === place.step) ?? names.at(0);
      [browser.hidden, none.hidden] = [step === undefined, step !== undefined];
      const wanted = JSON.stringify([job.startedAt, job.status, step, place.key]);
      if (step === undefined || wanted === shown) return () => {};
      const [found, held] = await Promise.all([
        orRefusal(ask<KeyView[]>("keys", { step })),
        place.key === undefined ? undefined : orRefusal(ask<StateView>("state", { step, key: place.key })),
      ]);
      return () => {
        shown = wanted;
        patch(
          steps,
          names.map((name) => h("option", { value: name }, name)),
        );
        steps.value = step;
        if (place.key !== undefined || document.activeElement !== key) key.value = place.key ?? "";
        patch(keys, keyList(found, step, place.key));
        patch(readAt, held && `as of ${time(job.now)}`);
        patch(items, itemList(held));
      };
    },
  };
}
