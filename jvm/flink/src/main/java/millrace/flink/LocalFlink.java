package millrace.flink;

import java.io.IOException;
import java.io.OutputStream;
import java.nio.file.Path;
import java.util.Optional;
import java.util.Properties;
import millrace.bridge.JobFiles;
import org.apache.flink.api.common.JobID;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.configuration.CoreOptions;
import org.apache.flink.runtime.jobmaster.JobResult;
import org.apache.flink.runtime.minicluster.MiniCluster;
import org.apache.flink.runtime.minicluster.MiniClusterConfiguration;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.util.FileUtils;

/**
 * Runs the job on a Flink in this process, which the client then follows through the REST API like any other. It tells
 * the client how the start went in one line of its log, and leaves when its input ends, as it does if the client dies.
 */
public final class LocalFlink {
  private LocalFlink() {}

  public static void main(String[] args) throws Exception {
    Properties job = JobFiles.properties(LocalFlink.class.getClassLoader());
    Thread leash = new Thread(() -> leaveWithClient(Path.of(job.getProperty("local.work"))), "millrace-leash");
    leash.start();
    try {
      start(job);
    } catch (Exception error) {
      Throwable cause = error;
      while (cause.getCause() != null) cause = cause.getCause();
      tell("failed " + cause);
    }
  }

  private static void start(Properties job) throws Exception {
    LocalState state = new LocalState(Path.of(job.getProperty("local.state")));
    if (!state.tryLock()) {
      tell("locked");
      return;
    }
    if (Boolean.parseBoolean(job.getProperty("local.fresh"))) state.clear();
    Optional<Path> latest = state.latest();
    if (Boolean.parseBoolean(job.getProperty("local.from")) && (latest.isPresent() || state.isFinished())) tell("notEmpty");
    else if (state.isFinished()) tell("finished");
    else run(job, state, latest);
  }

  private static void run(Properties job, LocalState state, Optional<Path> latest) throws Exception {
    Configuration settings = FlinkJob.configuration(job, new Configuration());
    if (latest.isPresent()) {
      // Flink would not decode the percent signs of a URI.
      settings.setString("execution.state-recovery.path", "file://" + latest.get());
      // Flink then deletes it, once newer checkpoints no longer need it.
      settings.setString("execution.state-recovery.claim-mode", "CLAIM");
    }
    MiniCluster cluster = new MiniCluster(new MiniClusterConfiguration.Builder()
        .setConfiguration(settings)
        .setNumSlotsPerTaskManager(settings.get(CoreOptions.DEFAULT_PARALLELISM))
        .build());
    cluster.start();
    StreamExecutionEnvironment env = new StreamExecutionEnvironment(settings);
    FlinkJob.addStages(job, env);
    JobID id = cluster.submitJob(env.getStreamGraph().getJobGraph()).get().getJobID();
    tell("running " + cluster.getRestAddress().get().getPort() + " " + id);
    // To Flink, a job that stops with a savepoint is a success too.
    JobResult result = cluster.requestJobResult(id).get();
    if (result.isSuccess() && result.getAccumulatorResults().containsKey(StageOperator.FINISHED)) state.markFinished();
    tell("over");
  }

  private static void tell(String news) {
    System.err.println("millrace-local " + news.replace('\n', ' '));
  }

  private static void leaveWithClient(Path work) {
    try {
      System.in.transferTo(OutputStream.nullOutputStream());
      ProcessHandle.current().descendants().forEach(ProcessHandle::destroyForcibly);
      System.out.flush();
      FileUtils.deleteDirectoryQuietly(work.toFile());
    } catch (IOException error) {
      System.err.println(error);
    } finally {
      Runtime.getRuntime().halt(0);
    }
  }
}
