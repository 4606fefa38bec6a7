import type { Logger } from "../../base/log.js";
import type { Step, WriteOp } from "../../graph/graph.js";
import type { DirectWriter } from "../../graph/sink.js";
import { connectorError } from "../../graph/step-errors.js";
import type { SinkPort } from "../../kernel/operator.js";
import { EncodingPort } from "./encoding-port.js";

/** One worker's end of direct and committed sinks. Tables are left to the host. */
export class SinkPorts {
  /** The committed sinks. The host takes what they have encoded to an outbox. */
  readonly encoding = new Map<Step<WriteOp>, EncodingPort>();
  /** Encoded since the host last set this to 0. */
  encodedBytes = 0;
  private readonly ports = new Map<Step, SinkPort>();
  private readonly direct: [Step, DirectWriter<unknown>][] = [];

  constructor(
    /** `publishesPerWorker` is as in the plan. */
    private readonly place: { worker: number; publishesPerWorker: boolean },
    private readonly context: { signal: AbortSignal; log: Logger },
  ) {}

  async open(steps: readonly Step[]): Promise<void> {
    for (const step of steps) {
      try {
        if (step.op === "write") this.ports.set(step, await this.openPort(step));
      } catch (error) {
        throw connectorError(step.name, error);
      }
    }
  }

  port(step: Step): SinkPort {
    return this.ports.get(step) as SinkPort;
  }

  /** Closes every writer, even if one fails. */
  async close(): Promise<void> {
    const writers = this.direct.splice(0);
    const results = await Promise.allSettled(writers.map(async ([, writer]) => writer.close?.()));
    for (const [index, result] of results.entries())
      if (result.status === "rejected") throw connectorError(writers[index][0].name, result.reason);
  }

  private async openPort(step: Step<WriteOp>): Promise<SinkPort> {
    const { sink } = step;
    const context = { step: step.name, ...this.context };
    // The plan sends all of such a sink's elements to the first worker.
    const isSingle = sink.single && (sink.delivery === "direct" || this.place.publishesPerWorker);
    if (sink.delivery === "table" || (isSingle && this.place.worker > 0)) return { write: () => {} };
    if (sink.delivery === "direct") {
      const writer = await sink.open(context);
      this.direct.push([step, writer]);
      return {
        write: (batch) => writer.write(batch),
        flush: () => writer.flush?.(),
        each: sink.each as SinkPort["each"],
      };
    }
    const port = new EncodingPort(await sink.encoder(context), (bytes) => {
      this.encodedBytes += bytes;
    });
    this.encoding.set(step, port);
    return port;
  }
}
