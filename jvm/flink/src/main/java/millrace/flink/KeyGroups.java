package millrace.flink;

import org.apache.flink.api.java.functions.KeySelector;
import org.apache.flink.runtime.state.KeyGroupRangeAssignment;

/**
 * A record is a packet behind an address: the receiving stage (2 bytes) and one of its receiver's key groups (1 byte).
 * Flink hashes keys again, so each of our groups is keyed by an integer that lands in Flink's group of the same number.
 */
final class KeyGroups implements KeySelector<byte[], Integer> {
  static final int COUNT = 128;
  static final int ADDRESS_BYTES = 3;
  /** In place of a stage, it marks the record that starts an attempt. */
  static final int START = 0xffff;

  private static final long serialVersionUID = 1L;
  private static final Integer[] KEYS = new Integer[COUNT];

  static {
    for (int key = 0, missing = COUNT; missing > 0; key++) {
      int group = KeyGroupRangeAssignment.assignToKeyGroup(key, COUNT);
      if (KEYS[group] != null) continue;
      KEYS[group] = key;
      missing--;
    }
  }

  static Integer keyOf(int group) {
    return KEYS[group];
  }

  static int stageOf(byte[] record) {
    return Byte.toUnsignedInt(record[0]) << 8 | Byte.toUnsignedInt(record[1]);
  }

  @Override
  public Integer getKey(byte[] record) {
    return KEYS[record[2]];
  }
}
