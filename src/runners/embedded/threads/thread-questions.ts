import type { Worker as Thread } from "node:worker_threads";
import { MillraceError } from "../../../base/errors.js";
import { fromPortable } from "../../../base/portable-error.js";
import type { Question } from "../../../host/job/inspector.js";
import type { FromThread, ToThread } from "./thread-messages.js";

/** A thread that is stuck in the user's code never answers. */
const ANSWER_MILLIS = 20_000;

/** The questions that a worker's thread has been asked and has not answered yet. */
export class ThreadQuestions {
  private readonly waiting = new Map<number, (outcome: unknown[] | Error) => void>();
  private lastId = 0;
  private hasExited = false;

  constructor(private readonly thread: Thread) {
    thread.on("message", (message: FromThread) => {
      if (message.type === "answer")
        this.waiting.get(message.id)?.(message.error ? fromPortable(message.error) : message.answer);
    });
    thread.once("exit", () => {
      this.hasExited = true;
      for (const finish of this.waiting.values()) finish([]);
    });
  }

  async ask(question: Question): Promise<unknown[]> {
    if (this.hasExited) return [];
    const id = ++this.lastId;
    return new Promise((resolve, reject) => {
      const finish = (outcome: unknown[] | Error): void => {
        clearTimeout(timer);
        this.waiting.delete(id);
        if (Array.isArray(outcome)) resolve(outcome);
        else reject(outcome);
      };
      const giveUp = (): void => finish(new MillraceError("WORKER_BUSY", "A worker is too busy to answer; try again."));
      const timer = setTimeout(giveUp, ANSWER_MILLIS).unref();
      this.waiting.set(id, finish);
      this.thread.postMessage({ type: "question", id, question } satisfies ToThread);
    });
  }
}
