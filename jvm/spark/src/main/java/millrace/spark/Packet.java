package millrace.spark;

import org.apache.spark.sql.Row;
import org.apache.spark.sql.RowFactory;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.GenericInternalRow;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.unsafe.hash.Murmur3_x86_32;

/**
 * The one kind of row in the query: opaque bytes for one partition of one level. Earlier levels pass it on untouched.
 *
 * @param key the grouping key of the partition
 * @param sequence its place among those from this sender to that partition and level
 */
record Packet(int key, int level, int sender, int sequence, byte[] bytes) {
  /** The name of the grouping column, which checkpoints hold in their schema. */
  static final String KEY = "lane";

  /** The level of a partition's report, which is for the driver. */
  static final int REPORT = -1;

  static final StructType SCHEMA =
      new StructType()
          .add(KEY, DataTypes.IntegerType, false)
          .add("level", DataTypes.IntegerType, false)
          .add("sender", DataTypes.IntegerType, false)
          .add("sequence", DataTypes.IntegerType, false)
          .add("bytes", DataTypes.BinaryType, false);

  /** The seed of Spark's hash partitioning. */
  private static final int SEED = 42;

  /** The partition that Spark hashes a key to. */
  static int partitionOf(int key, int partitions) {
    return Math.floorMod(Murmur3_x86_32.hashInt(key, SEED), partitions);
  }

  /** By partition, the lowest key that lands in the partition of that number, so that no two partitions share a task. */
  static int[] keys(int partitions) {
    int[] keys = new int[partitions];
    for (int partition = 0; partition < partitions; partition++) {
      while (partitionOf(keys[partition], partitions) != partition) keys[partition]++;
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
