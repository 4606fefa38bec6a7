package millrace.bridge;

/** One message between the JVM and a Node worker. docs/bridge.md has the bytes; src/bridge/worker/frames.ts is the twin. */
public record Frame(int type, byte[] payload) {
  public static final int DONE = 1;
  public static final int FAILED = 2;
  public static final int LOG = 3;
  public static final int OUTPUT = 4;
  public static final int HEARTBEAT = 5;
  public static final int WAKE = 6;
  public static final int GET = 7;
  public static final int PUT = 8;
  public static final int SEND = 9;
  public static final int ASK = 10;
  public static final int VALUE = 16;
  /** A host numbers its own frames from here. */
  public static final int FIRST_OF_HOST = 32;
}
