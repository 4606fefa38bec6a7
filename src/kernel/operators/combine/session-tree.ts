// A key's live sessions, which don't overlap. They are a treap by time in which each node knows the earliest due times below
// it, so that finding, changing or closing one of n sessions costs O(log n). Most keys have one, and the tree is that node.
import type { Window } from "../../../time/window.js";
import type { WindowState } from "./window-state.js";

/** When a session is next due, by the watermark and by the clock, and where it holds the watermark. */
export interface Dues {
  eventDue(state: WindowState): number;
  processingDue(state: WindowState): number;
  holdOf(state: WindowState): number;
}

export type SessionTree = SessionNode | undefined;

/** Priorities only have to look random. */
let seed = 1;

export class SessionNode {
  left: SessionTree = undefined;
  right: SessionTree = undefined;
  readonly priority: number;
  /** How many sessions it and all below it are. */
  count = 1;
  /** The earliest of this session and all below it. */
  event = Infinity;
  processing = Infinity;
  hold = Infinity;

  constructor(
    readonly state: WindowState,
    dues: Dues,
  ) {
    seed = (Math.imul(seed, 1_664_525) + 1_013_904_223) | 0;
    this.priority = seed >> 2;
    this.update(dues);
  }

  update(dues: Dues): this {
    const { left, right, state } = this;
    this.count = 1 + (left?.count ?? 0) + (right?.count ?? 0);
    this.event = Math.min(dues.eventDue(state), left?.event ?? Infinity, right?.event ?? Infinity);
    this.processing = Math.min(dues.processingDue(state), left?.processing ?? Infinity, right?.processing ?? Infinity);
    this.hold = Math.min(dues.holdOf(state), left?.hold ?? Infinity, right?.hold ?? Infinity);
    return this;
  }
}

/** The earliest session that overlaps a window. */
export function firstIn(tree: SessionTree, { start, end }: Window): WindowState | undefined {
  let found: WindowState | undefined;
  for (let node = tree; node !== undefined; ) {
    const endsLater = node.state.window.end > start;
    if (endsLater) found = node.state;
    node = endsLater ? node.left : node.right;
  }
  return found !== undefined && found.window.start < end ? found : undefined;
}

/** The earliest session that is due by `time`. */
export function firstDue(
  tree: SessionTree,
  kind: "event" | "processing",
  time: number,
  dues: Dues,
): WindowState | undefined {
  let node = tree;
  while (node !== undefined && node[kind] <= time) {
    const { left, state, right }: SessionNode = node;
    if (left !== undefined && left[kind] <= time) node = left;
    else if ((kind === "event" ? dues.eventDue(state) : dues.processingDue(state)) <= time) return state;
    else node = right;
  }
  return undefined;
}

/** All of `earlier` lies before all of `later`. */
export function join(earlier: SessionTree, later: SessionTree, dues: Dues): SessionTree {
  if (earlier === undefined || later === undefined) return earlier ?? later;
  if (earlier.priority > later.priority) {
    earlier.right = join(earlier.right, later, dues);
    return earlier.update(dues);
  }
  later.left = join(earlier, later.left, dues);
  return later.update(dues);
}

/** The sessions that start before `time`, and the others. */
function split(tree: SessionTree, time: number, dues: Dues): [SessionTree, SessionTree] {
  if (tree === undefined) return [undefined, undefined];
  const isEarlier = tree.state.window.start < time;
  const [earlier, later] = split(isEarlier ? tree.right : tree.left, time, dues);
  if (isEarlier) tree.right = earlier;
  else tree.left = later;
  tree.update(dues);
  return isEarlier ? [tree, later] : [earlier, tree];
}

export function insert(tree: SessionTree, state: WindowState, dues: Dues): SessionTree {
  const node = new SessionNode(state, dues);
  if (tree === undefined) return node;
  const [earlier, later] = split(tree, state.window.start, dues);
  return join(join(earlier, node, dues), later, dues);
}

/** Call it when a session has changed, or with `isGone` to take it out. */
export function revise(tree: SessionTree, state: WindowState, isGone: boolean, dues: Dues): SessionTree {
  const node = tree as SessionNode;
  if (node.state === state) return isGone ? join(node.left, node.right, dues) : node.update(dues);
  if (state.window.start < node.state.window.start) node.left = revise(node.left, state, isGone, dues);
  else node.right = revise(node.right, state, isGone, dues);
  return node.update(dues);
}

/** In order of time. */
export function forEachSession(tree: SessionTree, visit: (state: WindowState) => void): void {
  for (let node = tree; node !== undefined; node = node.right) {
    forEachSession(node.left, visit);
    visit(node.state);
  }
}
