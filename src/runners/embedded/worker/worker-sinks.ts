import { type TableChanges, TableWriter } from "../../../checkpoint/table-changes.js";
import type { Step } from "../../../graph/graph.js";
import type { SinkBatch, TableSink } from "../../../graph/sink.js";
import { SinkPorts } from "../../../host/sinks/sink-ports.js";
import type { SinkPort } from "../../../kernel/operator.js";
import type { SinkOutput } from "../protocol.js";

/** Adds tables to a worker's sinks, and gives what they all hold to a checkpoint. */
export class WorkerSinks extends SinkPorts {
  private readonly tables = new Map<string, TableWriter>();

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

  override port(step: Step): SinkPort {
    return step.op === "write" && step.sink.delivery === "table" ? this.tablePort(step.sink) : super.port(step);
  }

  takeOutputs(): SinkOutput[] {
    return Array.from(this.encoding, ([{ index }, port]) => ({
      step: index,
      payloads: port.take(),
      completeUntil: port.complete,
    }));
  }

  snapshot(): { outputs: SinkOutput[]; tables: TableChanges[] } {
    this.encodedBytes = 0;
    return { outputs: this.takeOutputs(), tables: [...this.tables.values()].flatMap((table) => table.take() ?? []) };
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
