import java.io.IOException;
import java.io.UncheckedIOException;
import java.time.Duration;
import java.util.Map;
import java.util.Properties;
import java.util.UUID;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicLong;
import org.apache.kafka.common.serialization.Deserializer;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.streams.KafkaStreams;
import org.apache.kafka.streams.StreamsBuilder;
import org.apache.kafka.streams.KeyValue;
import org.apache.kafka.streams.kstream.Consumed;
import org.apache.kafka.streams.kstream.Grouped;
import org.apache.kafka.streams.kstream.TimeWindows;
import org.apache.kafka.streams.kstream.Windowed;

/** strikes in Kafka Streams: exactly-once, stores in memory, a commit each second. Usage: BROKERS TOPIC RECORDS THREADS */
public class StreamsPeer {
  public static void main(String[] args) throws Exception {
    Properties config = new Properties();
    config.put("application.id", "strikes-" + UUID.randomUUID());
    config.put("bootstrap.servers", args[0]);
    config.put("num.stream.threads", args[3]);
    config.put("processing.guarantee", "exactly_once_v2");
    config.put("commit.interval.ms", "1000");
    config.put("dsl.store.suppliers.class", "org.apache.kafka.streams.state.BuiltInDslStoreSuppliers$InMemoryDslStoreSuppliers");
    config.put("producer.batch.size", "262144");
    // The threads settle their tasks by heartbeat, and should not wait seconds for one while the clock runs.
    config.put("consumer.heartbeat.interval.ms", "100");

    // A topic has no end that would close the last windows, so the job is over when its counts cover every strike.
    AtomicLong uncounted = new AtomicLong();
    Map<Windowed<Integer>, Long> counts = new ConcurrentHashMap<>();
    Deserializer<Lightning> json = (topic, bytes) -> {
      try {
        return Lightning.JSON.readValue(bytes);
      } catch (IOException error) {
        throw new UncheckedIOException(error);
      }
    };
    StreamsBuilder builder = new StreamsBuilder();
    builder.stream(args[1], Consumed.with(Serdes.ByteArray(), Serdes.<Lightning>serdeFrom((topic, value) -> null, json))
            .withTimestampExtractor((record, previous) -> ((Lightning) record.value()).timestamp))
        .filter((key, lightning) -> {
          if (lightning.strokeTheGround) uncounted.incrementAndGet();
          Tally.record();
          return lightning.strokeTheGround;
        })
        .map((key, lightning) -> KeyValue.pair(lightning.cell(), true))
        .groupByKey(Grouped.with(Serdes.Integer(), Serdes.Boolean()))
        .windowedBy(TimeWindows.ofSizeAndGrace(Duration.ofMinutes(1), Duration.ofSeconds(2)))
        .count()
        .toStream()
        .foreach((window, count) -> {
          Long before = counts.put(window, count);
          uncounted.addAndGet((before == null ? 0 : before) - count);
        });

    KafkaStreams streams = new KafkaStreams(builder.build(), config);
    streams.start();
    for (long records = Long.parseLong(args[2]); Tally.records.sum() < records || uncounted.get() > 0; Thread.sleep(5)) {
      if (streams.state().hasStartedOrFinishedShuttingDown()) throw new IllegalStateException("Kafka Streams has failed.");
    }
    long endedAt = System.nanoTime();
    counts.values().forEach(count -> Tally.output(count * count));
    Tally.report(endedAt);
    streams.close();
  }
}
