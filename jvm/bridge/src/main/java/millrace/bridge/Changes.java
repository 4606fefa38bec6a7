package millrace.bridge;

import java.nio.ByteBuffer;

/** Reads a PUT frame: a key group, then entries, of which a later one replaces an earlier one. */
public final class Changes {
  private final ByteBuffer input;
  private final int group;
  private byte[] key;
  private byte[] value;

  public Changes(byte[] payload) {
    input = ByteBuffer.wrap(payload);
    group = Byte.toUnsignedInt(input.get());
  }

  public int group() {
    return group;
  }

  /** Moves to the next entry, and returns false if there is none. */
  public boolean next() {
    if (!input.hasRemaining()) return false;
    key = section();
    value = section();
    return true;
  }

  public byte[] key() {
    return key;
  }

  /** Null if the key is deleted. */
  public byte[] value() {
    return value.length == 0 ? null : value;
  }

  private byte[] section() {
    int length = 0;
    for (int shift = 0, next = 0x80; next >= 0x80; shift += 7) {
      next = Byte.toUnsignedInt(input.get());
      length |= (next & 0x7f) << shift;
    }
    byte[] bytes = new byte[length];
    input.get(bytes);
    return bytes;
  }
}
