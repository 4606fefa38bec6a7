import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.util.concurrent.atomic.AtomicLong;
import org.apache.flink.api.common.eventtime.WatermarkStrategy;
import org.apache.flink.api.common.functions.MapFunction;
import org.apache.flink.api.common.functions.OpenContext;
import org.apache.flink.api.common.functions.RichMapFunction;
import org.apache.flink.api.common.serialization.AbstractDeserializationSchema;
import org.apache.flink.api.connector.sink2.Sink;
import org.apache.flink.api.connector.sink2.SinkWriter;
import org.apache.flink.api.connector.sink2.WriterInitContext;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.connector.file.src.FileSource;
import org.apache.flink.connector.file.src.reader.TextLineInputFormat;
import org.apache.flink.connector.kafka.source.KafkaSource;
import org.apache.flink.connector.kafka.source.enumerator.initializer.OffsetsInitializer;
import org.apache.flink.core.fs.Path;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;

/** Runs one job on Flink, with heap state unless -Dbackend names another. Usage: JOB PARALLELISM file PATH, or JOB PARALLELISM text|avro BROKERS TOPIC */
public class FlinkPeer {
  private static final AtomicLong endedAt = new AtomicLong();

  public static void main(String[] args) throws Exception {
    Configuration config = new Configuration();
    config.setString("state.backend.type", System.getProperty("backend", "hashmap"));
    config.setString("execution.checkpointing.incremental", "true");
    // As much as a local Flink of Millrace's gives RocksDB.
    config.setString("taskmanager.memory.managed.size", "512 mb");
    config.setString("execution.checkpointing.dir", Files.createTempDirectory("checkpoints").toUri().toString());
    config.setString("pipeline.object-reuse", "true");
    // A type that would fall back to Kryo is a mistake in the peer, and would make Flink look slow.
    config.setString("pipeline.generic-types", "false");
    config.setString("restart-strategy.type", "none");
    config.setString("rest.bind-address", "127.0.0.1");
    config.setString("jobmanager.bind-host", "127.0.0.1");
    config.setString("taskmanager.bind-host", "127.0.0.1");
    StreamExecutionEnvironment env = StreamExecutionEnvironment.createLocalEnvironment(Integer.parseInt(args[1]), config);
    env.enableCheckpointing(1000);

    DataStream<Long> outputs = switch (args[0]) {
      case "strikes" -> FlinkJobs.strikes(lightnings(env, args));
      case "words" -> FlinkJobs.words(lines(env, args));
      case "alerts" -> FlinkJobs.alerts(lines(env, args));
      default -> FlinkNexmark.query(args[0], lines(env, args));
    };
    outputs.sinkTo(new TallySink());
    env.execute();
    Tally.report(endedAt.get());
  }

  private static DataStream<String> lines(StreamExecutionEnvironment env, String[] args) {
    if (!args[2].equals("file")) return values(env, args).map(bytes -> new String(bytes, StandardCharsets.UTF_8));
    FileSource<String> source = FileSource.forRecordStreamFormat(new TextLineInputFormat(), new Path(args[3])).build();
    return env.fromSource(source, WatermarkStrategy.noWatermarks(), "file").map(new Counted<>());
  }

  private static DataStream<byte[]> values(StreamExecutionEnvironment env, String[] args) {
    KafkaSource<byte[]> source = KafkaSource.<byte[]>builder()
        .setBootstrapServers(args[3]).setTopics(args[4]).setBounded(OffsetsInitializer.latest())
        .setProperty("isolation.level", "read_committed")
        .setProperty("max.poll.records", "10000")
        .setValueOnlyDeserializer(new AbstractDeserializationSchema<byte[]>() {
          @Override public byte[] deserialize(byte[] value) {
            return value;
          }
        }).build();
    return env.fromSource(source, WatermarkStrategy.noWatermarks(), "kafka").map(new Counted<>());
  }

  private static DataStream<Lightning> lightnings(StreamExecutionEnvironment env, String[] args) {
    return switch (args[2]) {
      case "file" -> lines(env, args).map(line -> Lightning.JSON.<Lightning>readValue(line)).returns(Lightning.class);
      case "text" -> values(env, args).map(bytes -> Lightning.JSON.<Lightning>readValue(bytes)).returns(Lightning.class);
      default -> values(env, args).map(new FromAvro());
    };
  }

  static class Counted<T> implements MapFunction<T, T> {
    @Override public T map(T record) {
      Tally.record();
      return record;
    }
  }

  static class FromAvro extends RichMapFunction<byte[], Lightning> {
    private transient LightningAvro avro;

    @Override public void open(OpenContext context) {
      avro = new LightningAvro();
    }

    @Override public Lightning map(byte[] record) throws Exception {
      return avro.decode(record);
    }
  }

  /** The clock stops at the end of the input, so Flink's last checkpoint and its shutdown are not held against it. */
  static class TallySink implements Sink<Long> {
    @Override public SinkWriter<Long> createWriter(WriterInitContext context) {
      return new SinkWriter<>() {
        @Override public void write(Long output, Context ignored) {
          Tally.output(output);
        }

        @Override public void flush(boolean endOfInput) {
          if (endOfInput) endedAt.accumulateAndGet(System.nanoTime(), Math::max);
        }

        @Override public void close() {}
      };
    }
  }
}
