package millrace.spark;

import java.util.HashMap;
import java.util.Map;

/**
 * The Node workers that rest in this JVM between batches. A task takes its worker out, and puts it back only after a
 * whole batch. What a worker has cached is thus the state of the batch that it last finished, and it is given out only
 * for the very next batch of the same run: a partition that has been elsewhere meanwhile gets a new one.
 */
final class Workers {
  record Place(String run, int level, int partition) {}

  private record Resting(Child worker, long batch) {}

  private static final Map<Place, Resting> RESTING = new HashMap<>();

  static {
    Runtime.getRuntime().addShutdownHook(new Thread(Workers::closeAll));
  }

  private Workers() {}

  /** Null if the partition needs a new worker. */
  static synchronized Child take(Place place, long batch) {
    for (var entries = RESTING.entrySet().iterator(); entries.hasNext(); ) {
      var entry = entries.next();
      // Level 0 caches no state, and sits out the batches in which it has nothing to read.
      boolean isStale = entry.getKey().level() > 0 && entry.getValue().batch() < batch - 1;
      if (!isStale && entry.getKey().run().equals(place.run())) continue;
      entry.getValue().worker().close();
      entries.remove();
    }
    Resting resting = RESTING.remove(place);
    return resting == null ? null : resting.worker();
  }

  static synchronized void putBack(Place place, Child worker, long batch) {
    RESTING.put(place, new Resting(worker, batch));
  }

  static synchronized void closeAll() {
    for (Resting resting : RESTING.values()) resting.worker().close();
    RESTING.clear();
  }
}
