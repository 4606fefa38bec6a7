package millrace.flink;

import java.io.ByteArrayOutputStream;
import java.io.DataOutputStream;
import java.nio.charset.StandardCharsets;
import java.util.HashMap;
import java.util.Map;
import millrace.bridge.Changes;
import org.apache.flink.api.common.state.KeyedStateStore;
import org.apache.flink.api.common.state.MapState;
import org.apache.flink.api.common.state.MapStateDescriptor;
import org.apache.flink.api.common.typeutils.base.StringSerializer;
import org.apache.flink.api.common.typeutils.base.array.BytePrimitiveArraySerializer;
import org.apache.flink.streaming.api.operators.KeyContext;

/** The kernel's entries in Flink's keyed state: one map per key group. A key's bytes are held as Latin-1 text. */
final class KeyedEntries {
  private static final int FNV_BASIS = 0x811c9dc5;
  private static final int FNV_PRIME = 0x01000193;

  private final KeyContext context;
  private final MapState<String, byte[]> entries;

  KeyedEntries(KeyContext context, KeyedStateStore store) {
    this.context = context;
    entries = store.getMapState(new MapStateDescriptor<>("entries", StringSerializer.INSTANCE, BytePrimitiveArraySerializer.INSTANCE));
  }

  byte[] get(int group, byte[] key) throws Exception {
    context.setCurrentKey(KeyGroups.keyOf(group));
    return entries.get(new String(key, StandardCharsets.ISO_8859_1));
  }

  void apply(Changes changes) throws Exception {
    context.setCurrentKey(KeyGroups.keyOf(changes.group()));
    // RocksDB takes a whole map as one write batch.
    Map<String, byte[]> puts = new HashMap<>();
    while (changes.next()) {
      String key = new String(changes.key(), StandardCharsets.ISO_8859_1);
      if (changes.value() != null) puts.put(key, changes.value());
      else {
        puts.remove(key);
        entries.remove(key);
      }
    }
    if (!puts.isEmpty()) entries.putAll(puts);
  }

  /** The hash of each of a group's keys, for the worker's filter, or null if there are more than {@code limit}. */
  byte[] keyHashes(int group, int limit) throws Exception {
    context.setCurrentKey(KeyGroups.keyOf(group));
    ByteArrayOutputStream bytes = new ByteArrayOutputStream();
    DataOutputStream hashes = new DataOutputStream(bytes);
    hashes.writeByte(1);
    for (String key : entries.keys()) {
      if (hashes.size() / Integer.BYTES >= limit) return null;
      int hash = FNV_BASIS;
      for (int i = 0; i < key.length(); i++) hash = (hash ^ key.charAt(i)) * FNV_PRIME;
      hashes.writeInt(hash);
    }
    return bytes.toByteArray();
  }
}
