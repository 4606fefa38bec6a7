// Asks the job once a second for what the open tab shows, and not at all while the page is hidden.
import "uplot/dist/uPlot.min.css";
import "./styles/base.css";
import "./styles/parts.css";
import "./styles/overview.css";
import type { JobView } from "../src/server/api/answers.js";
import { actions } from "./actions.js";
import { ask, Refusal } from "./api.js";
import { h, patch } from "./dom.js";
import { compact, counted, duration } from "./format.js";
import { note, pill } from "./parts.js";
import { currentPlace, linkTo } from "./place.js";
import { signIn } from "./sign-in.js";
import type { View } from "./view.js";
import { checkpoints } from "./views/checkpoints.js";
import { failures } from "./views/failures.js";
import { overview } from "./views/overview.js";
import { state } from "./views/state.js";
import { tables } from "./views/tables.js";

const REFRESH_MILLIS = 1000;

const [identity, tabs, notice, main, bar] = ["identity", "tabs", "notice", "main", "actions"].map(
  (id) => document.getElementById(id) as HTMLElement,
);
const views: readonly View[] = [overview(), failures(), state(), tables(), checkpoints()];
const updateActions = actions(bar);
let last: JobView | undefined;

function showIdentity(job: JobView, status: string): void {
  const tone = status === "running" ? "green" : status === "failed" || status === "unreachable" ? "red" : "amber";
  const facts = [`up ${duration(job.now - job.startedAt)}`, counted(job.workers, "worker")];
  if (job.restarts > 0) facts.push(counted(job.restarts, "restart"));
  patch(identity, h("h1", {}, job.name), pill(status, `${tone} dot`), note([...facts, "times in UTC"].join(" · ")));
  document.title = `${job.name} · Millrace`;
}

function showTabs(job: JobView, open: View): void {
  const tab = (view: View): HTMLElement => {
    const count = view.badge?.(job) ?? 0;
    const attributes = { href: linkTo({ view: view.title.toLowerCase() }), "aria-current": view === open && "page" };
    return h("a", attributes, view.title, count > 0 && pill(compact(count), "red"));
  };
  patch(tabs, views.map(tab));
}

async function refresh(): Promise<void> {
  const { hash } = location;
  const place = currentPlace();
  const view = views.find(({ title }) => title.toLowerCase() === place.view) ?? views[0];
  const job = await ask<JobView>("job");
  last = job;
  showIdentity(job, job.status);
  showTabs(job, view);
  updateActions(job);
  const show = await view.load(job, place);
  if (location.hash !== hash) return;
  if (main.firstChild !== view.element) main.replaceChildren(view.element);
  show();
  patch(notice);
}

function showTrouble(error: unknown): void {
  if (error instanceof Refusal) {
    patch(notice, error.message);
    return;
  }
  patch(notice, `The job does not answer. ${last ? "This is what it last said. " : ""}Trying again…`);
  if (last) showIdentity(last, "unreachable");
  updateActions(undefined);
}

/** Resolves when it is time to ask again: at once if the user has gone elsewhere since `hash`. */
function nextTurn(hash: string): Promise<void> {
  return new Promise((resolve) => {
    const waiting = new AbortController();
    const wake = (): void => {
      if (document.hidden) return;
      clearTimeout(timer);
      waiting.abort();
      resolve();
    };
    const timer = setTimeout(wake, location.hash === hash ? REFRESH_MILLIS : 0);
    for (const type of ["hashchange", "visibilitychange", "submit"]) addEventListener(type, wake, waiting);
  });
}

for (;;) {
  const { hash } = location;
  try {
    await refresh();
  } catch (error) {
    if (error instanceof Refusal && error.status === 401) {
      await signIn(main);
      continue;
    }
    showTrouble(error);
  }
  await nextTurn(hash);
}
