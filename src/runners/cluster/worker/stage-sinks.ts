import type { Logger } from "../../../base/log.js";
import type { Step, WriteOp } from "../../../graph/graph.js";
import type { DirectWriter } from "../../../graph/sink.js";
import type { SinkPort } from "../../../kernel/operator.js";
import { connectorError } from "../../../kernel/step-errors.js";
import { EncodingPort } from "../../io/encoding-port.js";

/** One worker's end of the sinks in its stage. */
export class StageSinks {
  /** The committed sinks. The host takes what they have encoded to an outbox. */
  readonly encoding = new Map<Step<WriteOp>, EncodingPort>();
  /** Encoded since the host last set this to 0. */
  encodedBytes = 0;
  private readonly ports = new Map<Step, SinkPort>();
  private readonly direct = new Map<Step, DirectWriter<unknown>>();

  constructor(
    private readonly worker: number,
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

  async close(): Promise<void> {
    for (const [step, writer] of this.direct) {
      try {
        await writer.close?.();
      } catch (error) {
        throw connectorError(step.name, error);
      }
    }
  }

  private async openPort(step: Step<WriteOp>): Promise<SinkPort> {
    const { sink } = step;
    const context = { step: step.name, ...this.context };
    // The plan sends all of a single sink's elements to the first worker.
    if (sink.delivery === "table" || (sink.single && this.worker > 0)) return { write: () => {} };
    if (sink.delivery === "direct") {
      const writer = await sink.open(context);
      this.direct.set(step, writer);
      return { write: (batch) => writer.write(batch), flush: () => writer.flush?.() };
    }
    const port = new EncodingPort(await sink.encoder(context), (bytes) => {
      this.encodedBytes += bytes;
    });
    this.encoding.set(step, port);
    return port;
  }
}
