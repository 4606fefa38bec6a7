package millrace.spark;

import java.io.PrintWriter;
import java.io.StringWriter;
import java.util.Properties;
import millrace.bridge.JobFiles;
import millrace.bridge.NodeWorker;
import millrace.bridge.WorkerException;
import org.apache.spark.SparkConf;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.streaming.StreamingQuery;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** The main class of a job's jar. It runs the query, and after a passing fault runs it again from the checkpoint. */
public final class Driver {
  private static final Logger LOG = LoggerFactory.getLogger(Driver.class);
  private static final String OWN = "spark.millrace.";

  private final SparkConf conf;
  private final SparkSession spark;
  private final Launcher launcher;
  private int restartsInARow;

  private Driver(SparkConf conf, Launcher launcher) {
    this.conf = conf;
    this.launcher = launcher;
    this.spark = SparkSession.builder().config(conf).getOrCreate();
  }

  public static void main(String[] args) throws Exception {
    Launcher launcher = new Launcher();
    launcher.listen();
    try {
      new Driver(configuration(), launcher).run();
    } catch (Exception | LinkageError error) {
      if (!launcher.exists()) throw error;
      if (error instanceof Checkpoint.Locked) launcher.tell("locked", error.getMessage());
      else launcher.tell("failed", traceOf(error));
    }
    if (launcher.exists()) launcher.exit(0);
  }

  /** What spark-submit is given comes before what the jar holds, except for what exactly-once rests on. */
  private static SparkConf configuration() throws Exception {
    SparkConf conf = new SparkConf();
    Properties properties = JobFiles.properties(Driver.class.getClassLoader());
    for (String name : properties.stringPropertyNames()) conf.setIfMissing(name, properties.getProperty(name));
    if (!conf.contains(OWN + "state")) {
      throw new WorkerException("The job needs a checkpoint folder: pass --conf " + OWN + "state=FOLDER.", false);
    }
    return conf.set("spark.speculation", "false")
        .set("spark.task.maxFailures", "1")
        .set("spark.stage.maxConsecutiveAttempts", "1")
        .set("spark.sql.streaming.stateStore.checkpointFormatVersion", "2")
        .set("spark.sql.streaming.stateStore.providerClass", "org.apache.spark.sql.execution.streaming.state.RocksDBStateStoreProvider");
  }

  private void run() throws Exception {
    try (Checkpoint checkpoint = new Checkpoint(conf.get(OWN + "state"), spark.sparkContext().hadoopConfiguration())) {
      if (conf.getBoolean(OWN + "fresh", false)) checkpoint.discard();
      if (spark.sparkContext().uiWebUrl().isDefined()) launcher.tell("ui", spark.sparkContext().uiWebUrl().get());
      String outcome = null;
      while (outcome == null) outcome = attempt(checkpoint);
      launcher.tell("outcome", outcome);
    } finally {
      // A local Spark ends with this process, and stopping it first would only take time.
      if (!launcher.exists() || !spark.sparkContext().isLocal()) spark.stop();
    }
  }

  /** Null if the query is to run again. */
  private String attempt(Checkpoint checkpoint) throws Exception {
    NodeWorker.Settings settings =
        new NodeWorker.Settings(conf.get(OWN + "node"), conf.getInt(OWN + "heapMegabytes", 0), conf.getInt(OWN + "hungAfter", 60));
    Planner planner = new Planner(settings, checkpoint, launcher);
    try (planner) {
      planner.prepare();
      StreamingQuery query = Pipeline.start(spark, conf.get(OWN + "name"), planner, checkpoint.location());
      launcher.tell("running", String.valueOf(planner.run().partitions()));
      while (planner.outcome() == null) {
        if (query.awaitTermination(20)) throw new WorkerException("The query was stopped from outside.", false);
      }
      query.stop();
      planner.finish();
      return planner.outcome();
    } catch (Exception error) {
      Workers.closeAll();
      if (planner.progressed()) restartsInARow = 0;
      boolean mayRestart = restartsInARow < conf.getLong(OWN + "restart.attempts", 0) && !spark.sparkContext().isStopped();
      if (!mayRestart || !isPassing(error) || launcher.leave().equals("stop")) throw error;
      pause(error);
      return null;
    }
  }

  private void pause(Exception error) throws InterruptedException {
    double doubled = conf.getLong(OWN + "restart.delay", 0) * Math.pow(2, restartsInARow++);
    long wait = (long) Math.min(doubled, conf.getLong(OWN + "restart.maxDelay", 0));
    if (launcher.exists()) launcher.tell("restarting", wait + "\n" + traceOf(error));
    else LOG.warn("Restarting from the last checkpoint in {} ms.", wait, error);
    for (long left = wait; left > 0 && !launcher.leave().equals("stop"); left -= 20) Thread.sleep(20);
  }

  /** What isn't a worker's own word is a lost executor, a full disk or the like. */
  private static boolean isPassing(Throwable error) {
    for (Throwable cause = error; cause != null; cause = cause.getCause()) {
      if (cause instanceof WorkerException failure) return failure.isPassing();
    }
    return true;
  }

  private static String traceOf(Throwable error) {
    StringWriter trace = new StringWriter();
    error.printStackTrace(new PrintWriter(trace));
    return trace.toString();
  }
}
