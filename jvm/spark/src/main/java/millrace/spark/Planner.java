package millrace.spark;

import java.io.ByteArrayOutputStream;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.UUID;
import millrace.bridge.Frame;
import millrace.bridge.NodeWorker;

/** The driver's own Node worker, which plans each batch of one run. Only the query's thread calls it while that runs. */
final class Planner implements NodeWorker.Handler, AutoCloseable {
  /** The offset before the first batch. */
  static final String START = "{}";

  private final NodeWorker.Settings settings;
  private final Child worker;
  private final Checkpoint checkpoint;
  private final Launcher launcher;
  private final Map<Integer, String> locations = new HashMap<>();
  private final List<Ranges.Share> shares = new ArrayList<>();
  private Run run;
  private String sharedOffset;
  /** The start that the worker already knows. */
  private String toldStart;
  private volatile String outcome;
  private volatile boolean progressed;


  Planner(NodeWorker.Settings settings, Checkpoint checkpoint, Launcher launcher) {
    this.worker = new Child("the planner", settings);
    this.settings = settings;
    this.checkpoint = checkpoint;
    this.launcher = launcher;
  }

  /** Has the pipeline checked against the checkpoint, and makes the job's record durable before anything runs. */
  void prepare() {
    String stored = checkpoint.readJob();
    String[] answer = ask(Requests.PREPARE, stored);
    if (!answer[2].equals(stored)) checkpoint.writeJob(answer[2]);
    int partitions = Integer.parseInt(answer[0]);
    int depth = Integer.parseInt(answer[1]);
    String id = UUID.randomUUID().toString();
    run = new Run(id, partitions, depth, answer[2], settings.node(), settings.heapMegabytes(), settings.silenceSeconds());
  }

  Run run() {
    return run;
  }

  /** How the job has come to its end, or null while it goes on. */
  String outcome() {
    return outcome;
  }

  /** True once a batch that this run planned itself has committed. */
  boolean progressed() {
    return progressed;
  }

  /** The offset that follows a committed one, or null if no batch is due. */
  String next(String start) {
    if (outcome != null) return null;
    boolean isNews = !start.equals(toldStart);
    progressed |= isNews && toldStart != null;
    toldStart = start;
    String last = isNews && !start.equals(START) ? "\n" + start + "\n" + checkpoint.readOutcomes() : "";
    String[] answer = ask(Requests.NEXT, launcher.leave() + last);
    if (answer[0].equals("outcome")) outcome = answer[1];
    return answer[0].equals("batch") ? answer[1] : null;
  }

  List<Ranges.Share> shares(String offset) {
    if (offset.equals(sharedOffset)) return shares;
    shares.clear();
    ask(Requests.TASKS, offset);
    sharedOffset = offset;
    return shares;
  }

  void conclude(long batch, List<Report> reports) {
    ByteArrayOutputStream all = new ByteArrayOutputStream();
    for (Report report : reports) {
      if (report.level() == 0) locations.put(report.partition(), report.location());
      all.writeBytes(report.bytes());
    }
    String[] answer = lines(worker.call(Requests.CONCLUDE, all.toByteArray(), this));
    checkpoint.writeOutcome(batch, answer[0]);
    launcher.tell("batch", answer[1]);
  }

  /** Lets the sources hear of the last commit. */
  void finish() {
    ask(Requests.CLOSE, "");
  }

  @Override
  public byte[] get(int group, byte[] key) {
    throw new IllegalStateException("The planner has no keyed state.");
  }

  @Override
  public void accept(Frame frame) {
    byte[] payload = frame.payload();
    ByteBuffer head = ByteBuffer.wrap(payload);
    int partition = head.get();
    long batch = head.getLong();
    shares.add(new Ranges.Share(run, partition, batch, locations.get(partition), Arrays.copyOfRange(payload, head.position(), payload.length)));
  }

  @Override
  public void close() {
    worker.close();
  }

  private String[] ask(int type, String text) {
    return lines(worker.call(type, text.getBytes(StandardCharsets.UTF_8), this));
  }

  private static String[] lines(byte[] answer) {
    return new String(answer, StandardCharsets.UTF_8).split("\n");
  }
}
