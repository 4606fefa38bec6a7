import type { JobView } from "../src/server/api/answers.js";
import { ask, Refusal } from "./api.js";
import { button, type Child, h, patch, svg } from "./dom.js";

const THEME = "millrace-theme";

function themeButton(): HTMLElement {
  const root = document.documentElement;
  root.style.colorScheme = localStorage.getItem(THEME) ?? "";
  const toggle = (): void => {
    const system = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
    const other = (root.style.colorScheme || system) === "dark" ? "light" : "dark";
    // Choosing the system's own theme goes back to following it.
    root.style.colorScheme = other === system ? "" : other;
    localStorage.setItem(THEME, root.style.colorScheme);
  };
  const shape = [
    svg("circle", { cx: 8, cy: 8, r: 6 }),
    svg("path", { d: "M8 2a6 6 0 0 1 0 12z", fill: "currentColor" }),
  ];
  const icon = svg("svg", { class: "icon", viewBox: "0 0 16 16", "aria-hidden": "true" }, shape);
  return button(icon, toggle, { "aria-label": "Switch between light and dark", class: "square" });
}

/** Asks first, and then shows what came of it. */
function confirm(title: string, text: string, label: string, act: () => Promise<Child>): void {
  const message = h("p", { role: "status" }, text);
  const cancel = button("Cancel", () => dialog.close());
  const go = button(
    label,
    async () => {
      go.disabled = true;
      cancel.focus();
      patch(cancel, "Close");
      patch(message, "Working…");
      const failed = (error: unknown): Child =>
        h("span", { class: "problem" }, error instanceof Refusal ? error.message : "The job did not answer.");
      patch(message, await act().catch(failed));
      go.remove();
    },
    { class: "primary" },
  );
  const dialog = h(
    "dialog",
    { "aria-label": title },
    h("h2", {}, title),
    message,
    h("div", { class: "choices" }, cancel, go),
  );
  dialog.addEventListener("close", () => dialog.remove());
  document.body.append(dialog);
  dialog.showModal();
}

function leaveButton(label: string, text: string): HTMLButtonElement {
  const leave = (): Promise<Child> =>
    ask(label.toLowerCase(), {}, "POST").then(
      () => "The job is leaving. This page will lose touch with it when it has left.",
    );
  return button(label, () => confirm(`${label} the job?`, text, label, leave));
}

/** Fills the bar of buttons, and gives a function that keeps them in step with the job. */
export function actions(bar: HTMLElement): (job: JobView | undefined) => void {
  const write = async (): Promise<Child> => [
    "Written to ",
    h("code", {}, (await ask<{ path: string }>("savepoint", {}, "POST")).path),
  ];
  const savepoint = button("Savepoint", () =>
    confirm(
      "Write a savepoint?",
      "All state goes into one file in the job’s state folder. The job keeps running.",
      "Write",
      write,
    ),
  );
  const stop = leaveButton(
    "Stop",
    "It takes a checkpoint and leaves. Open windows stay open, and the next run goes on from there.",
  );
  const drain = leaveButton(
    "Drain",
    "It ends the input, closes every window and publishes the results. The job is then finished, and can’t be resumed.",
  );
  bar.append(savepoint, stop, drain, themeButton());
  return (job) => {
    bar.hidden = false;
    stop.disabled = !job || job.status === "stopping";
    drain.disabled = stop.disabled;
    savepoint.disabled = stop.disabled || !job?.durable;
    savepoint.title = job?.durable === false ? "Only a job with a state folder can write a savepoint." : "";
  };
}
