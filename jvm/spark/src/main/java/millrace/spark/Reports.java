package millrace.spark;

import java.util.ArrayList;
import java.util.List;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.connector.write.DataWriter;
import org.apache.spark.sql.connector.write.PhysicalWriteInfo;
import org.apache.spark.sql.connector.write.Write;
import org.apache.spark.sql.connector.write.WriterCommitMessage;
import org.apache.spark.sql.connector.write.streaming.StreamingDataWriterFactory;
import org.apache.spark.sql.connector.write.streaming.StreamingWrite;

/** The query's sink. The pipeline's own sinks are in the workers; all that gets this far is the partitions' reports. */
final class Reports implements Write, StreamingWrite {
  private record Gathered(byte[][] reports) implements WriterCommitMessage {}

  private record Gatherers() implements StreamingDataWriterFactory {
    @Override
    public DataWriter<InternalRow> createWriter(int partition, long task, long batch) {
      return new Gatherer();
    }
  }

  private static final class Gatherer implements DataWriter<InternalRow> {
    private final List<byte[]> reports = new ArrayList<>();

    @Override
    public void write(InternalRow row) {
      reports.add(row.getBinary(Packet.SCHEMA.fieldIndex("bytes")));
    }

    @Override
    public WriterCommitMessage commit() {
      return new Gathered(reports.toArray(new byte[0][]));
    }

    @Override
    public void abort() {}

    @Override
    public void close() {}
  }

  private final Planner planner;

  Reports(Planner planner) {
    this.planner = planner;
  }

  @Override
  public StreamingWrite toStreaming() {
    return this;
  }

  @Override
  public StreamingDataWriterFactory createStreamingWriterFactory(PhysicalWriteInfo info) {
    return new Gatherers();
  }

  @Override
  public boolean useCommitCoordinator() {
    return false;
  }

  /** Spark calls this just before it writes the batch to its commit log. */
  @Override
  public void commit(long batch, WriterCommitMessage[] messages) {
    List<Report> reports = new ArrayList<>();
    for (WriterCommitMessage message : messages) {
      for (byte[] report : ((Gathered) message).reports()) reports.add(Report.of(report));
    }
    planner.conclude(batch, reports);
  }

  @Override
  public void abort(long batch, WriterCommitMessage[] messages) {}

  @Override
  public String toString() {
    return "Millrace's reports";
  }
}
