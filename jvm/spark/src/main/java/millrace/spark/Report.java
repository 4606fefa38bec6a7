package millrace.spark;

import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.util.Arrays;
import org.apache.spark.SparkEnv;
import org.apache.spark.storage.BlockManagerId;

/** What a partition says of a batch, and where it ran, as Spark's scheduler names a place. */
record Report(int level, int partition, String location, byte[] bytes) {
  static Report here(Workers.Place place, byte[] bytes) {
    BlockManagerId executor = SparkEnv.get().blockManager().blockManagerId();
    return new Report(place.level(), place.partition(), "executor_" + executor.host() + "_" + executor.executorId(), bytes);
  }

  static Report of(byte[] packed) {
    ByteBuffer input = ByteBuffer.wrap(packed);
    int level = input.getInt();
    int partition = input.getInt();
    byte[] location = new byte[input.getInt()];
    byte[] bytes = Arrays.copyOfRange(packed, input.get(location).position(), packed.length);
    return new Report(level, partition, new String(location, StandardCharsets.UTF_8), bytes);
  }

  byte[] toBytes() {
    byte[] text = location.getBytes(StandardCharsets.UTF_8);
    ByteBuffer output = ByteBuffer.allocate(3 * Integer.BYTES + text.length + bytes.length);
    return output.putInt(level).putInt(partition).putInt(text.length).put(text).put(bytes).array();
  }
}
