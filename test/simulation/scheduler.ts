// Virtual time. Everything that would happen later, in any thread or server, is a task in one queue.

import { setImmediate } from "node:timers/promises";

interface Task {
  readonly at: number;
  readonly owner: { readonly isDead: boolean } | undefined;
  run: (() => void) | undefined;
}

export class Scheduler {
  now = 0;
  tasksRun = 0;
  /** The next one last. Those of one time keep their order. */
  private readonly queue: Task[] = [];

  /** The task never runs if its `owner` has died by then. */
  at(time: number, run: () => void, owner?: Task["owner"]): () => void {
    const task: Task = { at: time, owner, run };
    let place = this.queue.length;
    while (place > 0 && this.queue[place - 1].at <= time) place--;
    this.queue.splice(place, 0, task);
    return () => {
      task.run = undefined;
    };
  }

  /** Runs the next task, and all the promises that it settles. Returns false if there is none. */
  async step(): Promise<boolean> {
    for (let task = this.queue.pop(); task; task = this.queue.pop()) {
      if (!task.run || task.owner?.isDead) continue;
      this.now = Math.max(this.now, task.at);
      this.tasksRun++;
      task.run();
      await setImmediate();
      return true;
    }
    return false;
  }
}
