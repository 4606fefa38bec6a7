import com.fasterxml.jackson.databind.ObjectMapper;
import java.time.Duration;
import java.util.Arrays;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.concurrent.locks.LockSupport;
import org.apache.kafka.clients.consumer.KafkaConsumer;
import org.apache.kafka.clients.producer.KafkaProducer;
import org.apache.kafka.clients.producer.ProducerRecord;
import org.apache.kafka.common.TopicPartition;
import org.apache.kafka.common.serialization.StringDeserializer;
import org.apache.kafka.common.serialization.StringSerializer;

/** Feeds one topic at a fixed rate, and times each record's way to another. Usage: BROKERS FROM TO RATE WARM-UP SECONDS */
public class LatencyProbe {
  public static void main(String[] args) throws Exception {
    int rate = Integer.parseInt(args[3]);
    int skipped = rate * Integer.parseInt(args[4]);
    int total = skipped + rate * Integer.parseInt(args[5]);
    Map<String, Object> writing = Map.of("bootstrap.servers", args[0], "linger.ms", 1);
    Map<String, Object> reading = Map.of("bootstrap.servers", args[0], "isolation.level", "read_committed",
        "auto.offset.reset", "earliest", "max.poll.records", 10_000);
    var producer = new KafkaProducer<>(writing, new StringSerializer(), new StringSerializer());
    var consumer = new KafkaConsumer<>(reading, new StringDeserializer(), new StringDeserializer());
    producer.partitionsFor(args[1]);
    consumer.assign(List.of(new TopicPartition(args[2], 0)));
    consumer.poll(Duration.ofMillis(500));

    long start = System.nanoTime();
    Thread feeder = new Thread(() -> {
      for (int i = 0; i < total; i++) {
        for (long wait; (wait = start + i * 1_000_000_000L / rate - System.nanoTime()) > 0; ) {
          LockSupport.parkNanos(Math.max(wait, 500_000));
        }
        String coordinates = "\"coordinates\":{\"longitude\":12.5683,\"latitude\":55.6761}";
        producer.send(new ProducerRecord<>(args[1], "{\"power\":" + i + ",\"strokeTheGround\":true," + coordinates + "}"));
      }
    });
    feeder.setDaemon(true);
    feeder.start();

    var json = new ObjectMapper();
    double[] millis = new double[total];
    for (int next = 0; next < total; ) {
      var records = consumer.poll(Duration.ofSeconds(60));
      if (records.isEmpty() && !feeder.isAlive()) throw new IllegalStateException("Record " + next + " never came.");
      long elapsed = System.nanoTime() - start;
      for (var record : records) {
        int index = json.readTree(record.value()).get("power").asInt();
        if (index != next) throw new IllegalStateException("Record " + index + " came in place of " + next + ".");
        millis[next++] = (elapsed - index * 1_000_000_000L / rate) / 1e6;
      }
    }
    double[] timed = Arrays.stream(millis, skipped, total).sorted().toArray();
    System.out.printf(Locale.ROOT, "{\"p50\":%.1f,\"p99\":%.1f,\"max\":%.1f}%n",
        timed[timed.length / 2], timed[(int) (timed.length * 0.99)], timed[timed.length - 1]);
  }
}
