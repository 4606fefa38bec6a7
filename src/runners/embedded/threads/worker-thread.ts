import { type MessagePort, Worker as Thread } from "node:worker_threads";
import { MillraceError } from "../../../base/errors.js";
import { packageFile } from "../../../base/package-file.js";
import { fromPortable } from "../../../base/portable-error.js";
import type { Question } from "../../../host/job/inspector.js";
import type { WorkerReading } from "../../../host/metrics/step-metrics.js";
import type { Command, WorkerEvent, WorkerHandle } from "../protocol.js";
import type { FromThread, ThreadData, ToThread } from "./thread-messages.js";
import { ThreadQuestions } from "./thread-questions.js";

/** How long a thread of a job that has failed gets for its teardown, in case it is stuck in the user's code. */
const ABORT_MILLIS = 5000;

/** The coordinator's end of a worker that runs in a thread. */
export class WorkerThread implements WorkerHandle {
  private readonly thread: Thread;
  private readonly opened: Promise<void>;
  private readonly closed: Promise<Error | undefined>;
  private readonly questions: ThreadQuestions;
  private latest: WorkerReading | undefined;
  private isClosing = false;

  constructor(data: ThreadData, emit: (event: WorkerEvent) => void) {
    this.thread = new Thread(packageFile("dist/runners/embedded/threads/thread.entry.js"), {
      workerData: data,
      transferList: data.ports.filter((port): port is MessagePort => port !== undefined),
    });
    const { thread } = this;
    this.questions = new ThreadQuestions(thread);
    const messageOf = <Type extends FromThread["type"]>(type: Type): Promise<FromThread & { type: Type }> =>
      new Promise((resolve) => thread.on("message", (message) => message.type === type && resolve(message)));
    this.opened = messageOf("opened").then(() => {});
    this.closed = Promise.race([
      messageOf("closed").then(({ error }) => error && fromPortable(error)),
      new Promise<undefined>((resolve) => thread.once("exit", () => resolve(undefined))),
    ]);

    thread.on("message", (message: FromThread) => {
      if (message.type === "reading") this.latest = message.reading;
      else if (message.type === "failed") emit({ type: "failed", error: fromPortable(message.error) });
      else if (message.type !== "opened" && message.type !== "closed" && message.type !== "answer") emit(message);
    });
    const died = (how: string, cause?: unknown): void => {
      if (this.isClosing) return;
      emit({
        type: "failed",
        error: new MillraceError("WORKER_DIED", `Worker ${data.setup.worker} ${how}`, { cause }),
      });
    };
    thread.on("error", (error) => died(`died: ${error.message}`, error));
    thread.on("exit", (code) => died(`exited with code ${code}; a pipeline must not call process.exit.`));
  }

  /** If the thread fails first, this never settles: the failure comes as an event. */
  open(): Promise<void> {
    return this.opened;
  }

  send(command: Command): void {
    this.thread.postMessage(command);
  }

  reading(): WorkerReading | undefined {
    return this.latest;
  }

  inspect(question: Question): Promise<unknown[]> {
    return this.questions.ask(question);
  }

  abort(): void {
    this.thread.postMessage({ type: "abort" } satisfies ToThread);
    const timer = setTimeout(() => this.thread.terminate(), ABORT_MILLIS);
    this.closed.then(() => clearTimeout(timer));
  }

  async close(): Promise<void> {
    this.isClosing = true;
    this.thread.postMessage({ type: "close" } satisfies ToThread);
    const error = await this.closed;
    await this.thread.terminate();
    if (error) throw error;
  }
}
