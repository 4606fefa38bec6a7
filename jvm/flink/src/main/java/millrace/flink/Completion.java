package millrace.flink;

import java.io.IOException;
import java.util.BitSet;
import org.apache.flink.api.common.functions.AggregateFunction;
import org.apache.flink.runtime.taskexecutor.GlobalAggregateManager;

/**
 * One bit per stage and key group, set once a completed checkpoint holds its end and its output is published. That stays
 * true through any failover or rescale.
 */
final class Completion implements AggregateFunction<BitSet, BitSet, Integer> {
  private static final long serialVersionUID = 1L;

  /** Returns how many bits are set. */
  static int report(GlobalAggregateManager manager, BitSet complete) throws IOException {
    return manager.updateGlobalAggregate("millrace-completion", complete, new Completion());
  }

  @Override
  public BitSet createAccumulator() {
    return new BitSet();
  }

  @Override
  public BitSet add(BitSet complete, BitSet all) {
    all.or(complete);
    return all;
  }

  @Override
  public Integer getResult(BitSet all) {
    return all.cardinality();
  }

  @Override
  public BitSet merge(BitSet first, BitSet second) {
    return add(first, second);
  }
}
