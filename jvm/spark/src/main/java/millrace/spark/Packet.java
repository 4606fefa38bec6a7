package millrace.spark;

import org.apache.spark.sql.Row;
import org.apache.spark.sql.RowFactory;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.GenericInternalRow;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.unsafe.hash.Murmur3_x86_32;

/**
 * The one kind of row in the query: opaque bytes for one lane of one level. Earlier levels pass it on untouched.
 *
 * @param key the grouping key of the lane
 * @param sequence its place among those from this sender to that lane and level
 */
record Packet(int key, int level, int sender, int sequence, byte[] bytes) {
  /** The level of a lane's report, which is for the driver. */
  static final int REPORT = -1;

  static final StructType SCHEMA =
      new StructType()
          .add("lane", DataTypes.IntegerType, false)
          .add("level", DataTypes.IntegerType, false)
          .add("sender", DataTypes.IntegerType, false)
          .add("sequence", DataTypes.IntegerType, false)
          .add("bytes", DataTypes.BinaryType, false);

  /** The seed of Spark's hash partitioning. */
  private static final int SEED = 42;

  /** The partition that Spark hashes a key to. */
  static int laneOf(int key, int lanes) {
    return Math.floorMod(Murmur3_x86_32.hashInt(key, SEED), lanes);
  }

  /** By lane, the lowest key that lands in the partition of that number, so that no two lanes share a task. */
  static int[] keys(int lanes) {
    int[] keys = new int[lanes];
    for (int lane = 0; lane < lanes; lane++) {
      while (laneOf(keys[lane], lanes) != lane) keys[lane]++;
    }
    return keys;
  }

  static Packet of(Row row) {
    return new Packet(row.getInt(0), row.getInt(1), row.getInt(2), row.getInt(3), (byte[]) row.get(4));
  }

  Row toRow() {
    return RowFactory.create(key, level, sender, sequence, bytes);
  }

  InternalRow toInternalRow() {
    return new GenericInternalRow(new Object[] {key, level, sender, sequence, bytes});
  }
}
