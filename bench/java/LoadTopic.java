import java.io.BufferedReader;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.concurrent.atomic.AtomicReference;
import org.apache.kafka.clients.admin.Admin;
import org.apache.kafka.clients.admin.NewTopic;
import org.apache.kafka.clients.producer.KafkaProducer;
import org.apache.kafka.clients.producer.ProducerRecord;
import org.apache.kafka.common.serialization.ByteArraySerializer;

/** Fills a new topic with Java's producer, so that no engine reads its own bytes. Usage: BROKERS TOPIC FILE text|avro */
public class LoadTopic {
  public static void main(String[] args) throws Exception {
    String topic = args[1];
    try (Admin admin = Admin.create(Map.of("bootstrap.servers", args[0]))) {
      admin.createTopics(List.of(new NewTopic(topic, 1, (short) 1))).all().get();
    }
    LightningAvro avro = args[3].equals("avro") ? new LightningAvro() : null;
    AtomicReference<Exception> failure = new AtomicReference<>();
    // One request at a time: a new partition can refuse the first and take the second.
    Map<String, Object> config = Map.of("bootstrap.servers", args[0], "batch.size", 262_144, "linger.ms", 50,
        "max.in.flight.requests.per.connection", 1);
    try (BufferedReader lines = Files.newBufferedReader(Path.of(args[2]));
        var producer = new KafkaProducer<>(config, new ByteArraySerializer(), new ByteArraySerializer())) {
      for (String line; (line = lines.readLine()) != null; ) {
        byte[] value = avro == null ? line.getBytes(StandardCharsets.UTF_8) : avro.encode(Lightning.JSON.readValue(line));
        producer.send(new ProducerRecord<>(topic, value), (sent, error) -> failure.compareAndSet(null, error));
      }
    }
    if (failure.get() != null) throw failure.get();
  }
}
