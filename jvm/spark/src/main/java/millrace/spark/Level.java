package millrace.spark;

import org.apache.spark.sql.Encoders;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.streaming.MapState;
import org.apache.spark.sql.streaming.OutputMode;
import org.apache.spark.sql.streaming.StatefulProcessor;
import org.apache.spark.sql.streaming.TTLConfig;
import org.apache.spark.sql.streaming.TimeMode;
import org.apache.spark.sql.streaming.TimerValues;
import scala.collection.Iterator;
import scala.jdk.javaapi.CollectionConverters;

/** A stateful operator. Its grouping key is a partition, so all that the partition's worker may ask for is within reach. */
final class Level extends StatefulProcessor<Integer, Row, Row> {
  private static final long serialVersionUID = 1L;

  private final Run run;
  private final int level;
  private transient MapState<byte[], byte[]> state;

  Level(Run run, int level) {
    this.run = run;
    this.level = level;
  }

  @Override
  public void init(OutputMode outputMode, TimeMode timeMode) {
    state = getHandle().getMapState("millrace", Encoders.BINARY(), Encoders.BINARY(), TTLConfig.NONE());
  }

  @Override
  public Iterator<Row> handleInputRows(Integer key, Iterator<Row> rows, TimerValues timers) {
    long batch = getHandle().getQueryInfo().getBatchId();
    java.util.Iterator<Packet> input = CollectionConverters.asJava(rows.map(Packet::of));
    PartitionTask task = new PartitionTask(run, level, Packet.partitionOf(key, run.partitions()), batch, input, state);
    return CollectionConverters.asScala(task).map(Packet::toRow);
  }
}
