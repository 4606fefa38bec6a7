package millrace.spark;

import java.io.Serializable;
import millrace.bridge.NodeWorker;

/**
 * One start of the query. Any failure ends it, so within a run each partition gets each batch exactly once.
 *
 * @param depth how many stateful operators follow the source
 * @param identity the job's record, which the workers need and Java doesn't read
 */
record Run(String id, int partitions, int depth, String identity, String node, int heapMegabytes, int silenceSeconds)
    implements Serializable {
  NodeWorker.Settings workerSettings() {
    return new NodeWorker.Settings(node, heapMegabytes, silenceSeconds);
  }
}
