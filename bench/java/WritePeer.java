import com.fasterxml.jackson.databind.ObjectMapper;
import java.util.HashMap;
import java.util.Map;
import org.apache.kafka.clients.producer.KafkaProducer;
import org.apache.kafka.clients.producer.ProducerRecord;
import org.apache.kafka.common.serialization.ByteArraySerializer;
import org.apache.kafka.common.serialization.LongSerializer;

/** The writing benchmark on Java's producer. Usage: BROKERS TOPIC RECORDS exactly-once|at-least-once */
public class WritePeer {
  public record Coordinates(double longitude, double latitude) {}

  public record Strike(long timestamp, long power, boolean strokeTheGround, Coordinates coordinates) {}

  public static void main(String[] args) throws Exception {
    long records = Long.parseLong(args[2]);
    boolean transactions = args[3].equals("exactly-once");
    Map<String, Object> config = new HashMap<>(Map.of("bootstrap.servers", args[0], "batch.size", 262_144, "linger.ms", 20));
    if (transactions) config.put("transactional.id", args[1]);
    var json = new ObjectMapper().writerFor(Strike.class);
    try (var producer = new KafkaProducer<>(config, new LongSerializer(), new ByteArraySerializer())) {
      producer.partitionsFor(args[1]);
      if (transactions) producer.initTransactions();
      long start = System.nanoTime();
      for (long i = 0; i < records; ) {
        long commitAt = System.nanoTime() + 1_000_000_000L;
        if (transactions) producer.beginTransaction();
        for (; i < records && (i % 1024 != 0 || System.nanoTime() < commitAt); i++) {
          var place = new Coordinates((i % 3600) / 10.0, (i % 900) / 10.0);
          var strike = new Strike(1_700_000_000_000L + i, i, i % 2 == 0, place);
          producer.send(new ProducerRecord<>(args[1], i, json.writeValueAsBytes(strike)));
        }
        if (transactions) producer.commitTransaction();
      }
      producer.flush();
      System.out.println("{\"seconds\":" + (System.nanoTime() - start) / 1e9 + "}");
    }
  }
}
