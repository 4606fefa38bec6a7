package millrace.flink;

import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.HashMap;
import java.util.Map;
import org.apache.flink.api.common.functions.AggregateFunction;
import org.apache.flink.runtime.taskexecutor.GlobalAggregateManager;

/**
 * Where the readers of sources leave word for each other, in the JobManager. Each has a row that all can see, and a
 * mailbox. Nothing here needs to survive: every attempt starts with nothing, and older attempts are not heard.
 */
final class SourceCoordinator implements AggregateFunction<byte[], SourceCoordinator.Contents, byte[]> {
  private static final long serialVersionUID = 1L;
  private static final int NEW_ATTEMPT = -1;

  static final class Contents {
    private long attempt;
    private final Map<Integer, byte[]> rows = new HashMap<>();
    private final Map<Integer, ByteArrayOutputStream> mail = new HashMap<>();
    private final ByteArrayOutputStream reply = new ByteArrayOutputStream();
  }

  static void beginAttempt(GlobalAggregateManager manager, long attempt) throws IOException {
    sync(manager, ByteBuffer.allocate(12).putLong(attempt).putInt(NEW_ATTEMPT).array());
  }

  /** A sync is the attempt, the reader's address, its row, then events: each an address and bytes. */
  static byte[] sync(GlobalAggregateManager manager, byte[] sync) throws IOException {
    return manager.updateGlobalAggregate("millrace-sources", sync, new SourceCoordinator());
  }

  @Override
  public Contents createAccumulator() {
    return new Contents();
  }

  @Override
  public Contents add(byte[] sync, Contents contents) {
    ByteBuffer input = ByteBuffer.wrap(sync);
    long attempt = input.getLong();
    int reader = input.getInt();
    if (reader == NEW_ATTEMPT) {
      Contents empty = new Contents();
      empty.attempt = attempt;
      return empty;
    }
    contents.reply.reset();
    if (attempt != contents.attempt) return contents;
    contents.rows.put(reader, bytes(input));
    while (input.hasRemaining()) {
      contents.mail.computeIfAbsent(input.getInt(), address -> new ByteArrayOutputStream()).writeBytes(bytes(input));
    }
    contents.rows.values().forEach(contents.reply::writeBytes);
    ByteArrayOutputStream events = contents.mail.remove(reader);
    if (events != null) contents.reply.writeBytes(events.toByteArray());
    return contents;
  }

  @Override
  public byte[] getResult(Contents contents) {
    return contents.reply.toByteArray();
  }

  @Override
  public Contents merge(Contents first, Contents second) {
    throw new UnsupportedOperationException("A job has one source coordinator.");
  }

  private static byte[] bytes(ByteBuffer input) {
    byte[] bytes = new byte[input.getInt()];
    input.get(bytes);
    return bytes;
  }
}
