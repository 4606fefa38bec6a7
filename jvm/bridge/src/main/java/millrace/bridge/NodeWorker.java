package millrace.bridge;

import java.io.BufferedOutputStream;
import java.io.BufferedReader;
import java.io.DataInputStream;
import java.io.DataOutputStream;
import java.io.IOException;
import java.io.InputStreamReader;
import java.nio.charset.StandardCharsets;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.ArrayBlockingQueue;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.TimeUnit;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** A Node process that answers one request at a time. */
public final class NodeWorker implements AutoCloseable {
  /** Takes what the worker sends during a request, on the thread that made the request. */
  public interface Handler {
    /** Null if the key has no value. */
    byte[] get(int group, byte[] key) throws Exception;

    /** Answers a question of the host's own. */
    default byte[] answer(byte[] question) throws Exception {
      throw new IllegalStateException("This host answers no questions.");
    }

    /** PUT, SEND, or a frame of the host's own. */
    void accept(Frame frame) throws Exception;
  }

  /**
   * @param node the command that starts Node
   * @param heapMegabytes the limit of its heap, or 0 for Node's own
   * @param silenceSeconds how long it may send nothing before it counts as hung
   */
  public record Settings(String node, int heapMegabytes, int silenceSeconds) {}

  private static final Logger LOG = LoggerFactory.getLogger(NodeWorker.class);
  /** Java can give a child only three pipes. The shell moves two of them out of the reach of user code. */
  private static final String MOVE_PIPES = "command -v \"$1\" >/dev/null || exit 127; exec \"$@\" 3<&0 4>&1 0</dev/null 1>&2";
  private static final Frame GONE = new Frame(0, new byte[0]);

  private final String name;
  private final Settings settings;
  private final Runnable onWake;
  private final Process process;
  private final DataOutputStream requests;
  /** Bounded, so that a host that can't pass output on holds the worker up. */
  private final BlockingQueue<Frame> frames = new ArrayBlockingQueue<>(16);
  private final List<Thread> threads = new ArrayList<>();
  private volatile WorkerException failure;
  private volatile String fatalLine = "";
  private volatile boolean closed;
  /** Silence counts only while the worker isn't waiting for this side. */
  private volatile boolean listening;
  private volatile boolean owesValue;
  private volatile int silentSeconds;

  /** {@code onWake} is called on another thread when the worker wants a request, or has failed. */
  public NodeWorker(String name, Path bundle, Settings settings, Runnable onWake) throws IOException {
    this.name = name;
    this.settings = settings;
    this.onWake = onWake;
    List<String> command = new ArrayList<>(List.of("/bin/sh", "-c", MOVE_PIPES, "sh", settings.node()));
    command.addAll(List.of("--enable-source-maps", "--max-semi-space-size=32"));
    if (settings.heapMegabytes() > 0) command.add("--max-old-space-size=" + settings.heapMegabytes());
    command.add(bundle.toString());
    process = new ProcessBuilder(command).start();
    requests = new DataOutputStream(new BufferedOutputStream(process.getOutputStream(), 1 << 16));
    LOG.info("Started the Node worker of {} as process {}.", name, process.pid());
    threads.add(new Thread(this::readLog, "millrace-log " + name));
    threads.add(new Thread(this::readFrames, "millrace-frames " + name));
    threads.add(new Thread(this::watch, "millrace-watchdog " + name));
    for (Thread thread : threads) {
      thread.setDaemon(true);
      thread.start();
    }
  }

  /** Sends a request, serves the worker until it is done, and gives its answer. One thread at a time may call this. */
  public byte[] call(int type, byte[] payload, Handler handler) throws Exception {
    if (failure != null) throw failure;
    write(type, payload);
    for (; ; ) {
      Frame frame = frames.take();
      if (frame == GONE) throw failure;
      byte[] bytes = frame.payload();
      if (frame.type() == Frame.DONE) return bytes;
      if (frame.type() == Frame.GET || frame.type() == Frame.ASK) {
        byte[] value = frame.type() == Frame.ASK
            ? handler.answer(bytes)
            : handler.get(Byte.toUnsignedInt(bytes[0]), Arrays.copyOfRange(bytes, 1, bytes.length));
        owesValue = false;
        write(Frame.VALUE, value == null ? GONE.payload() : value);
      } else handler.accept(frame);
    }
  }

  public boolean hasFailed() {
    return failure != null;
  }

  /** Kills the process and its children. To let it finish its work first, make a request for that. */
  @Override
  public void close() {
    closed = true;
    kill();
    for (Thread thread : threads) thread.interrupt();
    if (failure == null) failure = new WorkerException("The Node worker of " + name + " was closed.", true);
    frames.clear();
    frames.offer(GONE);
    try {
      requests.close();
    } catch (IOException error) {
      LOG.debug("The pipe to {} had unsent bytes.", name, error);
    }
  }

  private void write(int type, byte[] payload) {
    try {
      requests.writeInt(payload.length);
      requests.writeByte(type);
      requests.write(payload);
      requests.flush();
    } catch (IOException error) {
      // The reading thread sees the same end, and knows why it came.
      LOG.debug("The Node worker of {} takes no more requests.", name, error);
    }
  }

  private void readFrames() {
    try {
      try (DataInputStream input = new DataInputStream(process.getInputStream())) {
        while (failure == null) route(read(input));
      } catch (IOException end) {
        if (failure == null && !closed) failure = death();
      }
      kill();
      if (closed) return;
      frames.put(GONE);
      onWake.run();
    } catch (InterruptedException closing) {
      Thread.currentThread().interrupt();
    }
  }

  private Frame read(DataInputStream input) throws IOException {
    listening = true;
    byte[] payload = new byte[input.readInt()];
    int type = input.readUnsignedByte();
    input.readFully(payload);
    listening = false;
    silentSeconds = 0;
    return new Frame(type, payload);
  }

  private void route(Frame frame) throws InterruptedException {
    byte[] payload = frame.payload();
    switch (frame.type()) {
      case Frame.HEARTBEAT -> {}
      case Frame.WAKE -> onWake.run();
      case Frame.FAILED -> failure = WorkerException.of(payload);
      case Frame.LOG -> log(payload[0], new String(payload, 1, payload.length - 1, StandardCharsets.UTF_8));
      case Frame.OUTPUT -> {
        System.out.write(payload, 0, payload.length);
        System.out.flush();
      }
      default -> {
        if (frame.type() == Frame.GET || frame.type() == Frame.ASK) owesValue = true;
        frames.put(frame);
      }
    }
  }

  private void log(int level, String message) {
    switch (level) {
      case 0 -> LOG.debug("{}: {}", name, message);
      case 1 -> LOG.info("{}: {}", name, message);
      case 2 -> LOG.warn("{}: {}", name, message);
      default -> LOG.error("{}: {}", name, message);
    }
  }

  private void readLog() {
    try (BufferedReader lines = new BufferedReader(new InputStreamReader(process.getErrorStream(), StandardCharsets.UTF_8))) {
      for (String line = lines.readLine(); line != null; line = lines.readLine()) {
        if (line.startsWith("FATAL ERROR")) fatalLine = ": " + line;
        LOG.warn("{}: {}", name, line);
      }
    } catch (IOException end) {
      LOG.debug("The log of {} has ended.", name, end);
    }
  }

  /** It counts its own beats, not the clock, so that a pause of the whole machine is not held against the worker. */
  private void watch() {
    try {
      while (!process.waitFor(1, TimeUnit.SECONDS)) {
        if (!listening || owesValue || ++silentSeconds <= settings.silenceSeconds()) continue;
        String silence = " has been silent for " + settings.silenceSeconds() + " s, and was killed as hung.";
        failure = new WorkerException("The Node worker of " + name + silence, true);
        kill();
      }
    } catch (InterruptedException closing) {
      Thread.currentThread().interrupt();
    }
  }

  private WorkerException death() throws InterruptedException {
    int code = process.waitFor(5, TimeUnit.SECONDS) ? process.exitValue() : -1;
    threads.get(0).join(1000);
    if (code == 126 || code == 127) {
      String advice = "\"; install Node 20.19 or later on every machine of the cluster, and put it on the PATH.";
      return new WorkerException("A machine of the cluster can't run \"" + settings.node() + advice, false);
    }
    return new WorkerException("The Node worker of " + name + " died with exit code " + code + fatalLine + ".", true);
  }

  private void kill() {
    if (!process.isAlive()) return;
    process.descendants().forEach(ProcessHandle::destroyForcibly);
    process.toHandle().destroyForcibly();
  }
}
