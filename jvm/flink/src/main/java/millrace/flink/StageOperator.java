package millrace.flink;

import java.io.ByteArrayOutputStream;
import java.io.DataOutputStream;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.BitSet;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.RejectedExecutionException;
import java.util.concurrent.atomic.AtomicBoolean;
import millrace.bridge.Changes;
import millrace.bridge.Frame;
import millrace.bridge.JobFiles;
import millrace.bridge.NodeWorker;
import millrace.bridge.WorkerException;
import org.apache.flink.api.common.TaskInfo;
import org.apache.flink.api.common.operators.MailboxExecutor;
import org.apache.flink.api.common.state.ListState;
import org.apache.flink.api.common.state.ListStateDescriptor;
import org.apache.flink.api.common.typeinfo.PrimitiveArrayTypeInfo;
import org.apache.flink.api.common.typeutils.base.array.BytePrimitiveArraySerializer;
import org.apache.flink.runtime.checkpoint.CheckpointOptions;
import org.apache.flink.runtime.checkpoint.SavepointType;
import org.apache.flink.runtime.execution.SuppressRestartsException;
import org.apache.flink.runtime.state.CheckpointStreamFactory;
import org.apache.flink.runtime.state.KeyGroupRange;
import org.apache.flink.runtime.state.KeyGroupRangeAssignment;
import org.apache.flink.runtime.state.StateInitializationContext;
import org.apache.flink.streaming.api.operators.AbstractStreamOperator;
import org.apache.flink.streaming.api.operators.OneInputStreamOperator;
import org.apache.flink.streaming.api.operators.OperatorSnapshotFutures;
import org.apache.flink.streaming.api.watermark.Watermark;
import org.apache.flink.streaming.runtime.streamrecord.StreamRecord;
import org.apache.flink.util.OutputTag;

/** One stage of the plan. It passes packets, checkpoints and state between Flink and a Node worker, and decides nothing. */
final class StageOperator extends AbstractStreamOperator<byte[]> implements OneInputStreamOperator<byte[], byte[]>, NodeWorker.Handler {
  /** An accumulator that counts the operators whose input has ended. */
  static final String FINISHED = "millrace finished";

  private static final long serialVersionUID = 1L;

  // src/runners/flink/worker/protocol.ts says what each of these holds.
  private static final int OPEN = 32;
  private static final int START = 33;
  private static final int RECEIVE = 34;
  private static final int TICK = 35;
  private static final int CHECKPOINT = 36;
  private static final int COMPLETED = 37;
  private static final int FINISH = 38;
  private static final int METRICS = 48;
  private static final int WATERMARK = 49;
  private static final int COMPLETE = 50;
  private static final int SYNC_SOURCES = 0;
  private static final byte[] NOTHING = new byte[0];

  private final StageSpec spec;
  private transient KeyedEntries entries;
  private transient ListState<byte[]> shared;
  private transient long restoredCheckpoint;
  private transient StepMetrics steps;
  private transient Map<Integer, OutputTag<byte[]>> tags;
  private transient JobFiles files;
  private transient NodeWorker worker;
  private transient boolean started;
  private transient boolean finished;
  private transient boolean left;
  /** The savepoint that the job is stopping with, or 0. Nothing may be done behind its barrier. */
  private transient long stoppingAt;

  StageOperator(StageSpec spec) {
    this.spec = spec;
  }

  static OutputTag<byte[]> tagOf(int stage) {
    return new OutputTag<>("to stage " + stage, PrimitiveArrayTypeInfo.BYTE_PRIMITIVE_ARRAY_TYPE_INFO);
  }

  @Override
  public void initializeState(StateInitializationContext context) throws Exception {
    entries = new KeyedEntries(this, context.getKeyedStateStore());
    shared = context.getOperatorStateStore().getUnionListState(new ListStateDescriptor<>("shared", BytePrimitiveArraySerializer.INSTANCE));
    restoredCheckpoint = context.getRestoredCheckpointId().orElse(0);
  }

  @Override
  public void open() throws Exception {
    TaskInfo task = getRuntimeContext().getTaskInfo();
    tags = new HashMap<>();
    steps = new StepMetrics(getMetricGroup());
    getRuntimeContext().addAccumulator("millrace " + spec.index() + "/" + task.getIndexOfThisSubtask(), steps.reading);
    String temporary = getRuntimeContext().getTaskManagerRuntimeInfo().getTmpDirectories()[0];
    files = JobFiles.extract(getUserCodeClassloader(), Path.of(temporary));
    worker = new NodeWorker(task.getTaskNameWithSubtasks(), files.bundle(), spec.workerSettings(), waker());

    ByteArrayOutputStream bytes = new ByteArrayOutputStream();
    DataOutputStream setup = new DataOutputStream(bytes);
    for (int number : new int[] {spec.index(), task.getIndexOfThisSubtask(), task.getNumberOfParallelSubtasks()}) setup.writeInt(number);
    setup.writeDouble(restoredCheckpoint);
    setup.writeDouble(spec.createdAt());
    setup.writeUTF(spec.stateId());
    for (byte[] part : shared.get()) setup.write(part);
    call(OPEN, bytes.toByteArray());
    // The worker has read them, and the options shouldn't stay on a disk if this process is killed.
    files.close();
  }

  @Override
  public void processElement(StreamRecord<byte[]> element) throws Exception {
    byte[] record = element.getValue();
    if (KeyGroups.stageOf(record) != KeyGroups.START) call(RECEIVE, record);
    else if (!started) {
      started = true;
      call(START, Arrays.copyOfRange(record, KeyGroups.ADDRESS_BYTES, record.length));
    }
  }

  /** Watermarks travel in the packets, one per edge. Flink's own are only for show: see {@link #accept}. */
  @Override
  public void processWatermark(Watermark mark) {}

  @Override
  public void prepareSnapshotPreBarrier(long checkpoint) throws Exception {
    if (!left) shared.update(List.of(call(CHECKPOINT, ByteBuffer.allocate(8).putDouble(checkpoint).array())));
  }

  @Override
  public OperatorSnapshotFutures snapshotState(long checkpoint, long time, CheckpointOptions options, CheckpointStreamFactory streams)
      throws Exception {
    if (options.getCheckpointType() instanceof SavepointType savepoint && savepoint.isSynchronous()) stoppingAt = checkpoint;
    return super.snapshotState(checkpoint, time, options, streams);
  }

  @Override
  public void notifyCheckpointComplete(long checkpoint) throws Exception {
    super.notifyCheckpointComplete(checkpoint);
    if (left) return;
    byte[] request = ByteBuffer.allocate(9).putDouble(checkpoint).put((byte) (checkpoint == stoppingAt ? 1 : 0)).array();
    left = call(COMPLETED, request).length > 0;
  }

  @Override
  public void notifyCheckpointAborted(long checkpoint) throws Exception {
    super.notifyCheckpointAborted(checkpoint);
    if (checkpoint != stoppingAt) return;
    stoppingAt = 0;
    tick();
  }

  @Override
  public void finish() throws Exception {
    call(FINISH, NOTHING);
    finished = true;
    getRuntimeContext().getIntCounter(FINISHED).add(1);
  }

  @Override
  public void close() throws Exception {
    left = true;
    try {
      if (worker != null) worker.close();
      if (files != null) files.close();
    } finally {
      super.close();
    }
  }

  @Override
  public byte[] get(int group, byte[] key) throws Exception {
    return entries.get(group, key);
  }

  @Override
  public byte[] answer(byte[] question) throws Exception {
    if (question[0] != SYNC_SOURCES) return entries.keyHashes(question[1], ByteBuffer.wrap(question).getInt(2));
    return SourceCoordinator.sync(getRuntimeContext().getGlobalAggregateManager(), Arrays.copyOfRange(question, 1, question.length));
  }

  @Override
  public void accept(Frame frame) throws Exception {
    byte[] payload = frame.payload();
    switch (frame.type()) {
      case Frame.PUT -> entries.apply(new Changes(payload));
      case Frame.SEND -> output.collect(tags.computeIfAbsent(KeyGroups.stageOf(payload), StageOperator::tagOf), new StreamRecord<>(payload));
      case METRICS -> steps.update(payload);
      // Flink's watermark includes its own time, and ours doesn't.
      case WATERMARK -> output.emitWatermark(new Watermark((long) (ByteBuffer.wrap(payload).getDouble() - 1)));
      case COMPLETE -> reportCompletion();
      default -> throw new IllegalStateException("The worker sent a frame of the unknown type " + frame.type() + ".");
    }
  }

  private void reportCompletion() throws Exception {
    TaskInfo task = getRuntimeContext().getTaskInfo();
    KeyGroupRange groups = KeyGroupRangeAssignment.computeKeyGroupRangeForOperatorIndex(
        KeyGroups.COUNT, task.getNumberOfParallelSubtasks(), task.getIndexOfThisSubtask());
    BitSet complete = new BitSet();
    for (int group : groups) complete.set(spec.index() * KeyGroups.COUNT + group);
    Completion.report(getRuntimeContext().getGlobalAggregateManager(), complete);
  }

  private Runnable waker() {
    MailboxExecutor mailbox = getContainingTask().getMailboxExecutorFactory().createExecutor(getOperatorConfig().getChainIndex());
    AtomicBoolean queued = new AtomicBoolean();
    return () -> {
      if (queued.getAndSet(true)) return;
      try {
        // A task that is stopping first runs all mail that can't be deferred, and a busy worker always sends more.
        mailbox.execute(MailboxExecutor.MailOptions.deferrable(), () -> {
          queued.set(false);
          tick();
        }, "Wake the Node worker");
      } catch (RejectedExecutionException closing) {
        LOG.debug("The task is closing, so its worker is not woken.", closing);
      }
    };
  }

  private void tick() throws Exception {
    if (!left && (worker.hasFailed() || !finished && stoppingAt == 0)) call(TICK, NOTHING);
  }

  private byte[] call(int type, byte[] payload) throws Exception {
    try {
      return worker.call(type, payload, this);
    } catch (WorkerException error) {
      if (error.isPassing()) throw error;
      throw new SuppressRestartsException(error);
    }
  }
}
