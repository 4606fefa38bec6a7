import type { Logger } from "../../../base/log.js";
import type { Graph, Step, WriteOp } from "../../../graph/graph.js";
import type { DirectWriter, SinkBatch, TableSink } from "../../../graph/sink.js";
import type { SinkPort } from "../../../kernel/operator.js";
import { connectorError } from "../../../kernel/step-errors.js";
import { EncodingPort } from "../../io/encoding-port.js";
import type { SinkOutput } from "../protocol.js";
import { type TableChanges, TableWriter } from "../store/table-changes.js";

/** One worker's end of every sink. */
export class WorkerSinks {
  private readonly ports = new Map<number, SinkPort>();
  private readonly direct: [Step, DirectWriter<unknown>][] = [];
  private readonly encoding = new Map<number, EncodingPort>();
  private readonly tables = new Map<string, TableWriter>();
  private readonly abort = new AbortController();
  /** Encoded for committed sinks since the last checkpoint. */
  private encodedBytes = 0;

  constructor(
    private readonly worker: number,
    private readonly log: Logger,
  ) {}

  /** What is waiting for the next checkpoint. */
  get pendingBytes(): number {
    let bytes = this.encodedBytes;
    for (const table of this.tables.values()) bytes += table.pendingBytes;
    return bytes;
  }

  /** True if some output can't be seen until a checkpoint has taken it. */
  awaitsCheckpoint(eager: boolean): boolean {
    return this.pendingBytes > (eager ? this.encodedBytes : 0);
  }

  async open(graph: Graph): Promise<void> {
    for (const step of graph.steps) {
      try {
        if (step.op === "write") this.ports.set(step.index, await this.openPort(step));
      } catch (error) {
        throw connectorError(step.name, error);
      }
    }
  }

  port(step: Step): SinkPort {
    return this.ports.get(step.index) as SinkPort;
  }

  takeOutputs(): SinkOutput[] {
    return Array.from(this.encoding, ([step, port]) => ({ step, payloads: port.take(), completeUntil: port.complete }));
  }

  snapshot(): { outputs: SinkOutput[]; tables: TableChanges[] } {
    this.encodedBytes = 0;
    return { outputs: this.takeOutputs(), tables: [...this.tables.values()].flatMap((table) => table.take() ?? []) };
  }

  cancel(): void {
    this.abort.abort();
  }

  close(): Promise<void>[] {
    return this.direct.splice(0).map(async ([step, writer]) => {
      try {
        await writer.close?.();
      } catch (error) {
        throw connectorError(step.name, error);
      }
    });
  }

  private async openPort(step: Step<WriteOp>): Promise<SinkPort> {
    const { sink } = step;
    const context = { step: step.name, signal: this.abort.signal, log: this.log };
    if (sink.delivery === "table") return this.tablePort(sink);
    if (sink.delivery === "committed") {
      const port = new EncodingPort(await sink.encoder(context), (bytes) => {
        this.encodedBytes += bytes;
      });
      this.encoding.set(step.index, port);
      return port;
    }
    // The plan sends all of a single sink's elements to the first worker.
    if (sink.single && this.worker > 0) return { write: () => {} };
    const writer = await sink.open(context);
    this.direct.push([step, writer]);
    return { write: (batch) => writer.write(batch), flush: () => writer.flush?.() };
  }

  private tablePort(sink: TableSink<unknown>): SinkPort {
    const table = this.tables.get(sink.table) ?? new TableWriter(sink.table);
    this.tables.set(sink.table, table);
    const write = (batch: SinkBatch<unknown>): void =>
      batch.values.forEach((value, index) => {
        try {
          const context = batch.context(index);
          if (sink.remove?.(value, context)) table.remove(sink.key(value, context));
          else table.put(sink.key(value, context), value);
        } catch (error) {
          batch.fail(index, error);
        }
      });
    return { write };
  }
}
