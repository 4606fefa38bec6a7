import type { Cluster } from "../cluster/cluster.js";
import { Code, PassingFault } from "../cluster/faults.js";
import { byTopic, type ChosenPartition, type Topics } from "../cluster/topics.js";
import { producerRefusal, type Session, SessionLost } from "./session.js";

export interface Transaction extends Session {
  readonly transactionalId: string;
}

/** Opens the transaction, if this is its first request, and tells the coordinator where it will write. */
export function addPartitions(
  topics: Topics,
  transaction: Transaction,
  all: readonly ChosenPartition[],
): Promise<void> {
  const { cluster } = topics;
  const request = { ...transaction, topics: byTopic(all, ({ partition }) => partition) };
  return cluster.retry(async (again) => {
    const link = await cluster.coordinator("transaction", transaction.transactionalId, again);
    const { results } = await link.send("addPartitionsToTxn", request);
    for (const { name, resultsByPartition } of results) {
      for (const { errorCode } of resultsByPartition) {
        if (errorCode === Code.none || errorCode === Code.operationNotAttempted) continue;
        // This throws if a partition has been deleted, which no retry would mend.
        if (errorCode === Code.unknownTopic) await Promise.all(all.map((at) => topics.holding(at, true)));
        throw producerRefusal(errorCode, `write to the topic "${name}" in a transaction`);
      }
    }
  });
}

/**
 * Commits, and never asks twice: a first request that was only delayed could arrive during the next transaction, and
 * commit half of it. When in doubt it throws `SessionLost`, since a new epoch makes that request harmless.
 */
export function commit(cluster: Cluster, transaction: Transaction): Promise<void> {
  return end(cluster, transaction, true);
}

/** It lets readers go on at once. If it fails, the transaction's timeout or the next session does the same. */
export function abort(cluster: Cluster, transaction: Transaction): Promise<void> {
  return end(cluster, transaction, false).catch(() => {});
}

async function end(cluster: Cluster, transaction: Transaction, committed: boolean): Promise<void> {
  try {
    const link = await cluster.coordinator("transaction", transaction.transactionalId, false);
    const { errorCode } = await link.send("endTxn", { ...transaction, committed });
    if (errorCode !== Code.none) throw producerRefusal(errorCode, "commit a transaction");
  } catch (error) {
    throw error instanceof PassingFault ? new SessionLost(error.message) : error;
  }
}
