package millrace.spark;

import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.util.ArrayDeque;
import java.util.Arrays;
import java.util.HashMap;
import java.util.Iterator;
import java.util.Map;
import java.util.Queue;
import millrace.bridge.Changes;
import millrace.bridge.Frame;
import millrace.bridge.NodeWorker;
import org.apache.spark.TaskContext;
import org.apache.spark.sql.streaming.MapState;
import org.apache.spark.util.TaskCompletionListener;

/** One batch in one partition of one level. It feeds the worker only as fast as Spark takes the output. */
final class PartitionTask implements Iterator<Packet>, NodeWorker.Handler {
  /** The first byte of an answer. */
  private static final int WANTS_MORE = 1;
  private static final int HAS_CLOSED = 2;
  private static final byte[] NOTHING = {};

  private final Workers.Place place;
  private final long batch;
  private final int[] keys;
  private final InOrder input;
  private final MapState<byte[], byte[]> state;
  private final Queue<Packet> output = new ArrayDeque<>();
  private final Map<Integer, Integer> sequences = new HashMap<>();
  /** Null once the batch is over. */
  private Child worker;
  private boolean wantsMore;
  private boolean isEnding;

  /** {@code state} is null at level 0. */
  PartitionTask(Run run, int level, int partition, long batch, Iterator<Packet> input, MapState<byte[], byte[]> state) {
    TaskContext task = TaskContext.get();
    // User code need not be deterministic, so what one attempt sent must never meet the state of another.
    if (task.attemptNumber() > 0 || task.stageAttemptNumber() > 0) {
      throw new IllegalStateException("A task of batch " + batch + " was lost, so the whole batch has to run again.");
    }
    this.place = new Workers.Place(run.id(), level, partition);
    this.batch = batch;
    this.keys = Packet.keys(run.partitions());
    this.input = new InOrder(input, level);
    this.state = state;
    task.addTaskCompletionListener((TaskCompletionListener) done -> abandon());
    worker = Workers.take(place, batch);
    if (worker != null) return;
    worker = new Child("level " + level + ", partition " + partition, run.workerSettings());
    String setup = level + "\n" + partition + "\n" + batch + "\n" + run.identity();
    ask(Requests.OPEN, setup.getBytes(StandardCharsets.UTF_8));
  }

  @Override
  public boolean hasNext() {
    while (output.isEmpty() && worker != null) {
      Packet packet = wantsMore ? null : input.next();
      if (wantsMore) ask(Requests.MORE, NOTHING);
      else if (packet == null) ask(Requests.END, NOTHING);
      else if (packet.level() != place.level()) output.add(packet);
      else ask(place.level() == 0 ? Requests.READ : Requests.ROW, packet.bytes());
    }
    return !output.isEmpty();
  }

  @Override
  public Packet next() {
    hasNext();
    return output.remove();
  }

  @Override
  public byte[] get(int group, byte[] key) {
    return state.getValue(stateKey(group, key));
  }

  @Override
  public void accept(Frame frame) {
    byte[] payload = frame.payload();
    if (frame.type() == Frame.SEND) {
      ByteBuffer address = ByteBuffer.wrap(payload);
      int sequence = sequences.merge(address.getInt(0), 1, Integer::sum) - 1;
      emit(address.getShort(2), address.getShort(0), sequence, Arrays.copyOfRange(payload, 4, payload.length));
      return;
    }
    for (Changes changes = new Changes(payload); changes.next(); ) {
      byte[] key = stateKey(changes.group(), changes.key());
      if (changes.value() == null) state.removeKey(key);
      else state.updateValue(key, changes.value());
    }
  }

  private void ask(int type, byte[] payload) {
    isEnding |= type == Requests.END;
    byte[] answer = worker.call(type, payload, this);
    wantsMore = answer[0] == WANTS_MORE;
    if (!isEnding || wantsMore) return;
    emit(place.partition(), Packet.REPORT, 0, Report.here(place, Arrays.copyOfRange(answer, 1, answer.length)).toBytes());
    if (answer[0] == HAS_CLOSED) worker.close();
    else Workers.putBack(place, worker, batch);
    worker = null;
  }

  private void emit(int partition, int level, int sequence, byte[] bytes) {
    output.add(new Packet(keys[partition], level, place.level() * keys.length + place.partition(), sequence, bytes));
  }

  private void abandon() {
    if (worker != null) worker.close();
  }

  /** A stored format. */
  private static byte[] stateKey(int group, byte[] key) {
    return ByteBuffer.allocate(1 + key.length).put((byte) group).put(key).array();
  }
}
