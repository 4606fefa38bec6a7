package millrace.spark;

import java.util.HashMap;
import java.util.Iterator;
import java.util.Map;

/** Gives each sender's packets for one level in the order in which they were sent. Spark doesn't promise that. */
final class InOrder {
  private record Turn(int sender, int sequence) {}

  private final Iterator<Packet> input;
  private final int level;
  private final Map<Integer, Integer> expected = new HashMap<>();
  private final Map<Turn, Packet> early = new HashMap<>();
  private Packet ready;

  InOrder(Iterator<Packet> input, int level) {
    this.input = input;
    this.level = level;
  }

  /** Null at the end. Packets for other levels come as they are found. */
  Packet next() {
    while (ready == null && input.hasNext()) {
      Packet packet = input.next();
      if (packet.level() != level) return packet;
      if (packet.sequence() == expected.getOrDefault(packet.sender(), 0)) ready = packet;
      else early.put(new Turn(packet.sender(), packet.sequence()), packet);
    }
    Packet packet = ready;
    if (packet == null && !early.isEmpty()) throw new IllegalStateException("The shuffle has lost or repeated a row.");
    if (packet == null) return null;
    expected.put(packet.sender(), packet.sequence() + 1);
    ready = early.remove(new Turn(packet.sender(), packet.sequence() + 1));
    return packet;
  }
}
