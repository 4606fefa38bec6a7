package millrace.spark;

import java.io.BufferedReader;
import java.io.File;
import java.io.IOException;
import java.io.InputStreamReader;
import java.nio.charset.StandardCharsets;
import java.util.Base64;
import org.apache.hadoop.fs.FileUtil;

/** The Millrace process that started this driver. Under spark-submit there is none, and nothing is said or heard. */
final class Launcher {
  /** The launcher's folder for this job, which holds the pipeline's options. */
  private final String work = System.getProperty("millrace.work");
  private volatile String leave = "";

  /** Commands come as lines. When they end, the launcher has cancelled the job or is dead. */
  void listen() {
    if (work == null) return;
    Thread thread = new Thread(this::obey, "millrace-launcher");
    thread.setDaemon(true);
    thread.start();
  }

  boolean exists() {
    return work != null;
  }

  /** "stop", "drain", or empty. */
  String leave() {
    return leave;
  }

  void tell(String event, String text) {
    if (work == null) return;
    System.err.println("millrace-" + event + " " + Base64.getEncoder().encodeToString(text.getBytes(StandardCharsets.UTF_8)));
  }

  /** Ends this process once no worker is left. All that counts is in the checkpoint, so nothing else is waited for. */
  synchronized void exit(int code) {
    System.out.flush();
    ProcessHandle[] children = ProcessHandle.current().descendants().toArray(ProcessHandle[]::new);
    for (ProcessHandle child : children) child.destroyForcibly();
    for (ProcessHandle child : ProcessHandle.current().children().toList()) child.onExit().join();
    FileUtil.fullyDelete(new File(work));
    Runtime.getRuntime().halt(code);
  }

  private void obey() {
    try (BufferedReader commands = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8))) {
      for (String line = commands.readLine(); line != null; line = commands.readLine()) leave = line;
    } catch (IOException end) {
      System.err.println("The launcher is gone: " + end);
    }
    exit(1);
  }
}
