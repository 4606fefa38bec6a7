package millrace.spark;

import java.util.List;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.connector.read.InputPartition;
import org.apache.spark.sql.connector.read.PartitionReader;
import org.apache.spark.sql.connector.read.PartitionReaderFactory;
import org.apache.spark.sql.connector.read.Scan;
import org.apache.spark.sql.connector.read.streaming.MicroBatchStream;
import org.apache.spark.sql.connector.read.streaming.Offset;
import org.apache.spark.sql.connector.read.streaming.ReadLimit;
import org.apache.spark.sql.connector.read.streaming.SupportsAdmissionControl;
import org.apache.spark.sql.types.StructType;

/** The query's source, which is level 0. An offset is a whole batch as the planner has laid it out. */
final class Ranges implements Scan, MicroBatchStream, SupportsAdmissionControl {
  private static final class Text extends Offset {
    private final String json;

    Text(String json) {
      this.json = json;
    }

    @Override
    public String json() {
      return json;
    }
  }

  /** {@code location} is where the partition's worker rests, or null. */
  record Share(Run run, int partition, long batch, String location, byte[] ranges) implements InputPartition {
    @Override
    public String[] preferredLocations() {
      return location == null ? new String[0] : new String[] {location};
    }
  }

  private record Readers() implements PartitionReaderFactory {
    @Override
    public PartitionReader<InternalRow> createReader(InputPartition partition) {
      Share share = (Share) partition;
      List<Packet> input = List.of(new Packet(0, 0, 0, 0, share.ranges()));
      return new Reader(new PartitionTask(share.run(), 0, share.partition(), share.batch(), input.iterator(), null));
    }
  }

  private static final class Reader implements PartitionReader<InternalRow> {
    private final PartitionTask task;
    private InternalRow row;

    Reader(PartitionTask task) {
      this.task = task;
    }

    @Override
    public boolean next() {
      row = task.hasNext() ? task.next().toInternalRow() : null;
      return row != null;
    }

    @Override
    public InternalRow get() {
      return row;
    }

    @Override
    public void close() {}
  }

  private final Planner planner;

  Ranges(Planner planner) {
    this.planner = planner;
  }

  @Override
  public StructType readSchema() {
    return Packet.SCHEMA;
  }

  @Override
  public MicroBatchStream toMicroBatchStream(String checkpoint) {
    return this;
  }

  @Override
  public Offset initialOffset() {
    return new Text(Planner.START);
  }

  @Override
  public Offset deserializeOffset(String json) {
    return new Text(json);
  }

  @Override
  public Offset latestOffset(Offset start, ReadLimit limit) {
    String next = planner.next(start.json());
    return next == null ? null : new Text(next);
  }

  @Override
  public Offset latestOffset() {
    throw new UnsupportedOperationException("Spark passes the start to a source with admission control.");
  }

  @Override
  public InputPartition[] planInputPartitions(Offset start, Offset end) {
    return planner.shares(end.json()).toArray(new InputPartition[0]);
  }

  @Override
  public PartitionReaderFactory createReaderFactory() {
    return new Readers();
  }

  @Override
  public void commit(Offset end) {}

  @Override
  public void stop() {}

  @Override
  public String toString() {
    return "Millrace's sources";
  }
}
