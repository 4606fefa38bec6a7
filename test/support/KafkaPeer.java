import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import java.io.*;
import java.security.KeyStore;
import java.time.Duration;
import java.util.*;
import java.util.concurrent.Future;
import org.apache.kafka.clients.admin.*;
import org.apache.kafka.clients.consumer.*;
import org.apache.kafka.clients.producer.*;
import org.apache.kafka.common.TopicPartition;
import org.apache.kafka.common.acl.*;
import org.apache.kafka.common.config.ConfigResource;
import org.apache.kafka.common.resource.*;
import org.apache.kafka.common.serialization.*;

/** Java's Kafka client, for the other end of tests. Each line of input is a request in JSON, and gets a line back. */
public class KafkaPeer {
  static final ObjectMapper JSON = new ObjectMapper();
  static final Map<Map<String, Object>, KafkaProducer<byte[], byte[]>> producers = new HashMap<>();
  static final Map<String, KafkaProducer<byte[], byte[]>> openTransactions = new HashMap<>();
  static String brokers;
  static Admin admin;

  public static void main(String[] args) throws Exception {
    brokers = args[0];
    admin = Admin.create(config(null));
    var input = new BufferedReader(new InputStreamReader(System.in, "UTF-8"));
    var output = new PrintStream(System.out, true, "UTF-8");
    for (String line; (line = input.readLine()) != null; ) {
      Map<String, Object> answer = new HashMap<>();
      try {
        answer.put("result", handle(JSON.readTree(line)));
      } catch (Exception error) {
        answer.put("error", error.toString());
      }
      output.println(JSON.writeValueAsString(answer));
    }
    System.exit(0);
  }

  static Map<String, Object> config(JsonNode extra) {
    Map<String, Object> config = new HashMap<>(strings(extra));
    config.put("bootstrap.servers", brokers);
    config.put("retry.backoff.ms", "10");
    return config;
  }

  static Map<String, String> strings(JsonNode object) {
    Map<String, String> map = new HashMap<>();
    if (object != null) object.fieldNames().forEachRemaining(name -> map.put(name, object.get(name).asText()));
    return map;
  }

  static byte[] bytes(JsonNode base64) throws IOException {
    return base64 == null || base64.isNull() ? null : base64.binaryValue();
  }

  static Object handle(JsonNode request) throws Exception {
    String topic = request.path("topic").asText();
    String group = request.path("group").asText();
    var partition = new TopicPartition(topic, request.path("partition").asInt());
    long offset = request.path("offset").asLong();
    int count = request.path("partitions").asInt();
    switch (request.get("do").asText()) {
      case "create" -> {
        var created = new NewTopic(topic, Optional.of(count), Optional.empty()).configs(strings(request.get("config")));
        admin.createTopics(List.of(created)).all().get();
      }
      case "configure" -> {
        var changes = strings(request.get("config")).entrySet().stream()
            .map(each -> new AlterConfigOp(new ConfigEntry(each.getKey(), each.getValue()), AlterConfigOp.OpType.SET))
            .toList();
        var resource = new ConfigResource(ConfigResource.Type.TOPIC, topic);
        admin.incrementalAlterConfigs(Map.of(resource, changes)).all().get();
      }
      case "grow" -> admin.createPartitions(Map.of(topic, NewPartitions.increaseTo(count))).all().get();
      case "delete" -> admin.deleteTopics(List.of(topic)).all().get();
      case "deleteBefore" -> admin.deleteRecords(Map.of(partition, RecordsToDelete.beforeOffset(offset))).all().get();
      case "setOffset" ->
          admin.alterConsumerGroupOffsets(group, Map.of(partition, new OffsetAndMetadata(offset))).all().get();
      case "offsets" -> {
        Map<String, Long> offsets = new TreeMap<>();
        var committed = admin.listConsumerGroupOffsets(group).partitionsToOffsetAndMetadata().get();
        committed.forEach((at, value) -> offsets.put("" + at.partition(), value.offset()));
        return offsets;
      }
      case "describe" -> {
        var partitions = admin.describeTopics(List.of(topic)).allTopicNames().get().get(topic).partitions();
        return partitions.stream()
            .map(each -> Map.of("leader", each.leader() == null ? -1 : each.leader().id(), "inSync", each.isr().size()))
            .toList();
      }
      case "allow" -> {
        var type = ResourceType.valueOf(request.get("type").asText());
        var resource = new ResourcePattern(type, request.get("prefix").asText(), PatternType.PREFIXED);
        for (JsonNode operation : request.get("operations")) {
          var allowed = AclOperation.valueOf(operation.asText());
          var entry = new AccessControlEntry("User:" + request.get("user").asText(), "*", allowed, AclPermissionType.ALLOW);
          admin.createAcls(List.of(new AclBinding(resource, entry))).all().get();
        }
      }
      case "produce" -> produce(topic, request);
      case "commit" -> openTransactions.remove(request.get("transaction").asText()).commitTransaction();
      case "abort" -> openTransactions.remove(request.get("transaction").asText()).abortTransaction();
      case "consume" -> {
        return consume(topic, request.get("isolation").asText());
      }
      case "privateKey" -> {
        char[] password = request.get("password").asText().toCharArray();
        var store = KeyStore.getInstance("PKCS12");
        store.load(new ByteArrayInputStream(bytes(request.get("pfx"))), password);
        return store.getKey("broker", password).getEncoded();
      }
      default -> throw new IllegalArgumentException("Unknown request " + request.get("do"));
    }
    return null;
  }

  static void produce(String topic, JsonNode request) throws Exception {
    var config = config(request.get("config"));
    // With more in flight, a new partition can refuse the first batch and take the second.
    config.put("max.in.flight.requests.per.connection", "1");
    String transaction = request.path("transaction").textValue();
    if (transaction != null) config.put("transactional.id", transaction);
    var producer = producers.get(config);
    if (producer == null) {
      producer = new KafkaProducer<>(config, new ByteArraySerializer(), new ByteArraySerializer());
      if (transaction != null) producer.initTransactions();
      producers.put(config, producer);
    }
    if (transaction != null && openTransactions.put(transaction, producer) == null) producer.beginTransaction();
    List<Future<?>> sends = new ArrayList<>();
    for (JsonNode each : request.get("records")) {
      Integer partition = each.has("partition") ? each.get("partition").asInt() : null;
      Long time = each.has("timestamp") ? each.get("timestamp").asLong() : null;
      var record = new ProducerRecord<>(topic, partition, time, bytes(each.get("key")), bytes(each.get("value")));
      for (JsonNode header : each.path("headers")) record.headers().add(header.get(0).asText(), bytes(header.get(1)));
      sends.add(producer.send(record));
    }
    producer.flush();
    for (var send : sends) send.get();
  }

  /** Everything up to the high watermark, so committed reading waits for open transactions. */
  static List<List<Object>> consume(String topic, String isolation) throws Exception {
    var config = config(null);
    config.put("isolation.level", isolation);
    config.put("fetch.max.wait.ms", "20");
    config.put("allow.auto.create.topics", "false");
    List<List<Object>> records = new ArrayList<>();
    try (var consumer = new KafkaConsumer<>(config, new ByteArrayDeserializer(), new ByteArrayDeserializer())) {
      Map<TopicPartition, OffsetSpec> partitions = new HashMap<>();
      for (var each : consumer.partitionsFor(topic)) {
        partitions.put(new TopicPartition(topic, each.partition()), OffsetSpec.latest());
      }
      var ends = admin.listOffsets(partitions).all().get();
      consumer.assign(partitions.keySet());
      consumer.seekToBeginning(partitions.keySet());
      while (ends.entrySet().stream().anyMatch(end -> consumer.position(end.getKey()) < end.getValue().offset())) {
        for (var each : consumer.poll(Duration.ofMillis(20))) {
          List<Object> headers = new ArrayList<>();
          for (var header : each.headers()) headers.add(Arrays.asList(header.key(), header.value()));
          records.add(Arrays.asList(each.partition(), each.offset(), each.timestamp(), each.key(), each.value(), headers));
        }
      }
    }
    return records;
  }
}
