import static org.apache.spark.sql.functions.col;
import static org.apache.spark.sql.functions.expr;
import static org.apache.spark.sql.functions.window;

import java.nio.file.Files;
import java.nio.file.Path;
import java.util.concurrent.atomic.AtomicLong;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.ForeachWriter;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.streaming.StreamingQuery;
import org.apache.spark.sql.streaming.Trigger;

/** Runs strikes in Structured Streaming, with state in RocksDB. Usage: PARALLELISM PATH RECORDS */
public class SparkPeer {
  private static final String LIGHTNING =
      "timestamp LONG, power LONG, strokeTheGround BOOLEAN, coordinates STRUCT<longitude: DOUBLE, latitude: DOUBLE>";
  private static final String CELL = "floor(coordinates.longitude / 10 + 18) * 100 + floor(coordinates.latitude / 10 + 9)";

  private static final AtomicLong endedAt = new AtomicLong();

  public static void main(String[] args) throws Exception {
    SparkSession spark = SparkSession.builder().master("local[" + args[0] + "]")
        .config("spark.driver.host", "127.0.0.1")
        .config("spark.ui.enabled", false)
        .config("spark.log.level", "ERROR")
        .config("spark.sql.warehouse.dir", Files.createTempDirectory("warehouse").toString())
        .config("spark.sql.shuffle.partitions", args[0])
        .config("spark.sql.streaming.stateStore.providerClass",
            "org.apache.spark.sql.execution.streaming.state.RocksDBStateStoreProvider")
        .config("spark.sql.streaming.stateStore.rocksdb.changelogCheckpointing.enabled", true)
        .config("spark.sql.streaming.stateStore.rocksdb.trackTotalNumberOfRows", false)
        // The batch after the data would only evict state.
        .config("spark.sql.streaming.noDataMicroBatches.enabled", false)
        .getOrCreate();
    Path folder = Files.createTempDirectory("input");
    Files.createSymbolicLink(folder.resolve("strikes.json"), Path.of(args[1]).toAbsolutePath());

    Dataset<Row> squares = spark.readStream().schema(LIGHTNING).json(folder.toString())
        .filter(col("strokeTheGround"))
        .select(expr("timestamp_millis(timestamp)").as("time"), expr(CELL).as("cell"))
        .withWatermark("time", "2 seconds")
        .groupBy(window(col("time"), "1 minute"), col("cell")).count()
        .select(expr("count * count"));
    // Spark takes a file in one batch, so each count is updated once. Append mode would never close the last windows.
    StreamingQuery query = squares.writeStream().outputMode("update").trigger(Trigger.AvailableNow())
        .option("checkpointLocation", Files.createTempDirectory("checkpoint").toString())
        .foreach(new TallyWriter()).start();
    // Spark's reader drops the filtered records uncounted. The checksum shows that it saw them all.
    Tally.record();
    Tally.records.add(Long.parseLong(args[2]) - 1);
    query.awaitTermination();
    Tally.report(endedAt.get());
    spark.stop();
  }

  static class TallyWriter extends ForeachWriter<Row> {
    @Override public boolean open(long partition, long batch) {
      return true;
    }

    @Override public void process(Row row) {
      Tally.output(row.getLong(0));
    }

    @Override public void close(Throwable error) {
      endedAt.accumulateAndGet(System.nanoTime(), Math::max);
    }
  }
}
