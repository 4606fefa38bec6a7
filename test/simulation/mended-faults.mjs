// Faults that the engine once had, each as the edits that bring it back: a file, the mended text and the faulty one. The
// simulation is told nothing of them, and has to find each.

export const MENDED_FAULTS = {
  // A timer that fired while a barrier waited for a step below it lost its output.
  "barrier-rule": [
    ["src/kernel/stage.ts", "rounds.time === clock || this.atBarrier", "rounds.time === clock"],
    ["src/kernel/stage.ts", "return this.checkpointing || this.stopping;", "return false;"],
    ["src/kernel/stage.ts", "i >= this.preparedCount && i >= 0", "i >= 0"],
  ],
  // After the end of the input, a timer went on only up to its own key's newest element.
  "timers-at-the-end": [
    ["src/kernel/operators/process/process.ts", "Math.max(stamp, this.cache.progress.newest)", "stamp"],
  ],
  // The main input went on at the first element of a side input's backlog.
  "side-backlog": [["src/graph/order.ts", "catchesUpFirst: !read.shape.bounded &&", "catchesUpFirst: false &&"]],
  // An object that was given out of state changed on its way.
  "shared-state": [["src/kernel/operators/process/process.ts", "scope.shares ? copyValue(value) : value", "value"]],
  // Each accumulating pane was added to the ones before it.
  "repeated-panes": [
    [
      "src/kernel/aggregation/pane-fold.ts",
      "export function foldsPanes(",
      "export const foldsPanes = () => false;\nfunction unused(",
    ],
  ],
};
