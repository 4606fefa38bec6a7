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
 * mailbox. Nothing here needs to survive: every attempt starts with an empty board, and older attempts are not heard.
 */
final class Board implements AggregateFunction<byte[], Board.Contents, byte[]> {
  private static final long serialVersionUID = 1L;
  private static final int NEW_ATTEMPT = -1;

  static final class Contents {
    private long attempt;
    private final Map<Integer, byte[]> rows = new HashMap<>();
    private final Map<Integer, ByteArrayOutputStream> mail = new HashMap<>();
    private final ByteArrayOutputStream reply = new ByteArrayOutputStream();
  }

  static void beginAttempt(GlobalAggregateManager manager, long attempt) throws IOException {
    visit(manager, ByteBuffer.allocate(12).putLong(attempt).putInt(NEW_ATTEMPT).array());
  }

  /** A visit is the attempt, the visitor's address, its row, then letters: each an address and bytes. */
  static byte[] visit(GlobalAggregateManager manager, byte[] visit) throws IOException {
    return manager.updateGlobalAggregate("millrace-board", visit, new Board());
  }

  @Override
  public Contents createAccumulator() {
    return new Contents();
  }

  @Override
  public Contents add(byte[] visit, Contents board) {
    ByteBuffer input = ByteBuffer.wrap(visit);
    long attempt = input.getLong();
    int visitor = input.getInt();
    if (visitor == NEW_ATTEMPT) {
      Contents empty = new Contents();
      empty.attempt = attempt;
      return empty;
    }
    board.reply.reset();
    if (attempt != board.attempt) return board;
    board.rows.put(visitor, bytes(input));
    while (input.hasRemaining()) {
      board.mail.computeIfAbsent(input.getInt(), address -> new ByteArrayOutputStream()).writeBytes(bytes(input));
    }
    board.rows.values().forEach(board.reply::writeBytes);
    ByteArrayOutputStream letters = board.mail.remove(visitor);
    if (letters != null) board.reply.writeBytes(letters.toByteArray());
    return board;
  }

  @Override
  public byte[] getResult(Contents board) {
    return board.reply.toByteArray();
  }

  @Override
  public Contents merge(Contents first, Contents second) {
    throw new UnsupportedOperationException("A job has one board.");
  }

  private static byte[] bytes(ByteBuffer input) {
    byte[] bytes = new byte[input.getInt()];
    input.get(bytes);
    return bytes;
  }
}
