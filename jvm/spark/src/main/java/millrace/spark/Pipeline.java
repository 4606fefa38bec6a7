package millrace.spark;

import java.util.Map;
import java.util.Set;
import java.util.concurrent.TimeoutException;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Encoder;
import org.apache.spark.sql.Encoders;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.connector.catalog.SupportsRead;
import org.apache.spark.sql.connector.catalog.SupportsWrite;
import org.apache.spark.sql.connector.catalog.Table;
import org.apache.spark.sql.connector.catalog.TableCapability;
import org.apache.spark.sql.connector.catalog.TableProvider;
import org.apache.spark.sql.connector.expressions.Transform;
import org.apache.spark.sql.connector.read.ScanBuilder;
import org.apache.spark.sql.connector.write.LogicalWriteInfo;
import org.apache.spark.sql.connector.write.Write;
import org.apache.spark.sql.connector.write.WriteBuilder;
import org.apache.spark.sql.streaming.OutputMode;
import org.apache.spark.sql.streaming.StreamingQuery;
import org.apache.spark.sql.streaming.TimeMode;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.sql.util.CaseInsensitiveStringMap;

/** The pipeline as one query: the ranges, a stateful operator per level, and the reports. */
public final class Pipeline implements TableProvider {
  /** Spark makes a provider from its class name, so this is the only way to hand it an object. */
  private static volatile Planner starting;

  private record Ends(Planner planner) implements SupportsRead, SupportsWrite {
    @Override
    public String name() {
      return "millrace";
    }

    @Override
    @SuppressWarnings("deprecation")
    public StructType schema() {
      return Packet.SCHEMA;
    }

    @Override
    public Set<TableCapability> capabilities() {
      return Set.of(TableCapability.MICRO_BATCH_READ, TableCapability.STREAMING_WRITE);
    }

    @Override
    public ScanBuilder newScanBuilder(CaseInsensitiveStringMap options) {
      return () -> new Ranges(planner);
    }

    @Override
    public WriteBuilder newWriteBuilder(LogicalWriteInfo info) {
      return new WriteBuilder() {
        @Override
        public Write build() {
          return new Reports(planner);
        }
      };
    }
  }

  /** For Spark. */
  public Pipeline() {}

  static StreamingQuery start(SparkSession spark, String name, Planner planner, String checkpoint) throws TimeoutException {
    starting = planner;
    Run run = planner.run();
    spark.conf().set("spark.sql.shuffle.partitions", run.partitions());
    Encoder<Row> encoder = Encoders.row(Packet.SCHEMA);
    Dataset<Row> rows = spark.readStream().format(Pipeline.class.getName()).load();
    for (int level = 1; level <= run.depth(); level++) {
      rows =
          rows.groupBy(rows.col(Packet.KEY))
              .as(Encoders.INT(), encoder)
              .transformWithState(new Level(run, level), TimeMode.None(), OutputMode.Append(), encoder);
    }
    // There is no trigger: the planner keeps the interval, so that a backlog or a stop doesn't have to wait for it.
    return rows.writeStream().queryName(name).format(Pipeline.class.getName()).option("checkpointLocation", checkpoint).start();
  }

  @Override
  public StructType inferSchema(CaseInsensitiveStringMap options) {
    return Packet.SCHEMA;
  }

  @Override
  public Table getTable(StructType schema, Transform[] partitioning, Map<String, String> properties) {
    return new Ends(starting);
  }
}
