package millrace.flink;

import java.io.Serializable;
import millrace.bridge.NodeWorker;

/** What an operator needs to start its worker. The state's id and time count only if no state is restored. */
record StageSpec(int index, String stateId, long createdAt, String node, int heapMegabytes, int silenceSeconds)
    implements Serializable {

  NodeWorker.Settings workerSettings() {
    return new NodeWorker.Settings(node, heapMegabytes, silenceSeconds);
  }
}
