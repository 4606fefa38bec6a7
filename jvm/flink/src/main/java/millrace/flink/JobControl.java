package millrace.flink;

import java.nio.ByteBuffer;
import java.util.BitSet;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.ThreadLocalRandom;
import java.util.concurrent.TimeUnit;
import org.apache.flink.runtime.taskexecutor.GlobalAggregateManager;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.streaming.api.functions.source.legacy.RichSourceFunction;
import org.apache.flink.streaming.api.operators.StreamingRuntimeContext;

/**
 * Flink's only source. It starts each attempt, is where barriers come from, and ends when every stage is complete.
 *
 * <p>The pipeline's own sources run in operators below it, because an operator is told before a barrier passes, and can
 * settle the steps that are fused with the reader. Since no task finishes before all do, what a sink rejects at the very
 * end still reaches {@code p.failures}.
 *
 * <p>It is a source function, which is deprecated, because a {@code SourceReader} can't reach the JobManager's aggregates.
 */
@SuppressWarnings("deprecation")
final class JobControl extends RichSourceFunction<byte[]> {
  private static final long serialVersionUID = 1L;

  private final int stages;
  private volatile boolean cancelled;
  private transient volatile CountDownLatch cancellation;

  private JobControl(int stages) {
    this.stages = stages;
  }

  static DataStream<byte[]> addTo(StreamExecutionEnvironment env, int stages) {
    return env.addSource(new JobControl(stages), "job control", FlinkJob.PACKETS).uid("millrace").forceNonParallel();
  }

  @Override
  public void run(SourceContext<byte[]> context) throws Exception {
    cancellation = new CountDownLatch(1);
    GlobalAggregateManager manager = ((StreamingRuntimeContext) getRuntimeContext()).getGlobalAggregateManager();
    long attempt = ThreadLocalRandom.current().nextLong();
    SourceCoordinator.beginAttempt(manager, attempt);
    synchronized (context.getCheckpointLock()) {
      for (int group = 0; group < KeyGroups.COUNT && !cancelled; group++) {
        ByteBuffer start = ByteBuffer.allocate(KeyGroups.ADDRESS_BYTES + Long.BYTES);
        context.collect(start.putShort((short) KeyGroups.START).put((byte) group).putLong(attempt).array());
      }
    }
    while (!cancelled && Completion.report(manager, new BitSet()) < stages * KeyGroups.COUNT) {
      cancellation.await(200, TimeUnit.MILLISECONDS);
    }
  }

  @Override
  public void cancel() {
    cancelled = true;
    if (cancellation != null) cancellation.countDown();
  }
}
